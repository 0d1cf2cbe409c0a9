use std::time::Duration;

use rest_tests::on_both;

use super::*;

type Setter = fn(Imports, usize) -> Imports;

on_both!(
    async fn each_limit_admits_its_value_and_names_itself_past_it(db: TestDatabase) {
        let file = "Title\nname,price\na,1\nb,2\n";
        let bounds: [(Setter, usize, &str, u16); 5] = [
            (Imports::rows, 2, "`rows`", 413),
            (Imports::columns, 2, "`columns`", 413),
            (Imports::cells, 7, "`cells`", 413),
            (Imports::file_size, file.len(), "`file_size`", 413),
            (Imports::title_rows, 1, "`title_rows`", 400),
        ];
        for (set, enough, name, status) in bounds {
            let api = start(&db, garden().imports(set(Imports::default(), enough))).await;
            upload(&api, "/plants?dryRun=true", file).await.expect_status(200);
            let api = start(&db, garden().imports(set(Imports::default(), enough - 1))).await;
            assert_refused(upload(&api, "/plants", file).await, status, name);
        }
        let api = start(&db, garden().imports(Imports::default().timeout(Duration::ZERO))).await;
        assert_refused(upload(&api, "/plants", file).await, 503, "`timeout`");
        let api = start(&db, garden().imports(Imports::default().errors(1))).await;
        assert_refused(upload(&api, "/plants?onError=skip", "name,price\na,1\nb,x\nc,x").await, 400, "`errors`");
        assert!(items(&api, "plants").await.is_empty());
    }

    async fn a_small_workbook_cannot_take_much_memory(db: TestDatabase) {
        let api = start(&db, garden().imports(Imports::default().unpacked_size(100_000))).await;
        let strings = format!("<sst><si><t>{}</t></si></sst>", "x".repeat(10_000));
        let styles = format!("<styleSheet><cellXfs>{}</cellXfs></styleSheet>", "<xf/>".repeat(1000));
        for (file, limit) in [
            (workbook_with(&" ".repeat(200_000), &[]), "`unpacked_size`"),
            (
                workbook_with(&r#"<row><c t="s"><v>0</v></c></row>"#.repeat(20), &[("xl/sharedStrings.xml", &strings)]),
                "`unpacked_size`",
            ),
            (workbook_with("", &[("xl/styles.xml", &styles)]), "`unpacked_size`"),
            (workbook_with(r#"<row r="2"><c r="XFD2"><v>1</v></c></row>"#, &[]), "`columns`"),
            (workbook_with(r#"<row r="1048576"><c r="A1048576"><v>1</v></c></row>"#, &[]), "`rows`"),
        ] {
            assert_refused(upload(&api, "/plants", file).await, 413, limit);
        }
        let only_formatted = workbook_with(
            r#"<row r="2"><c r="A2"><v>7</v></c></row><row r="1048576"><c r="XFD1048576" s="0"/></row>"#,
            &[],
        );
        assert_eq!(upload(&api, "/plants", only_formatted).await.expect_status(200).json()["created"], 1);
    }

    async fn an_excel_file_has_bounds_that_csv_has_not(db: TestDatabase) {
        let api = start(&db, garden().exports(Exports::default().xlsx_rows(2))).await;
        upload(&api, "/notes", format!("text\n{}", "x".repeat(40_000))).await.expect_status(200);
        assert_refused(api.get("/notes").header("accept", XLSX).await, 406, "ask for text/csv");
        upload(&api, "/plants", "name\na\nb\nc").await.expect_status(200);
        assert_refused(api.get("/plants").header("accept", XLSX).await, 400, "`xlsx_rows`");
        api.get("/plants?name=a&name=b").header("accept", XLSX).await.expect_status(200);
        assert_eq!(lines(download(&api, "/plants").await).len(), 4);
    }
);
