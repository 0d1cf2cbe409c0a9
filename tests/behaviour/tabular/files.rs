//! Files as people save them.

use rest_tests::on_both;
use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook};

use super::*;

const CLEAN: &str =
    "name,price,stockCount,sown,hardy\n\"Pensée, blue\",1234.5,1200,2026-04-03,true\nfern,0.25,,2026-01-31,false\n";

async fn clear(api: &TestApi, rel: &str) {
    let page = api.get(&format!("/{rel}")).await.json();
    for item in page["_embedded"][rel].as_array().unwrap() {
        api.delete(item["_links"]["self"]["href"].as_str().unwrap()).await.expect_status(200);
    }
}

async fn imported(api: &TestApi, rel: &str, query: &str, file: impl Into<Vec<u8>>) -> Vec<Value> {
    upload(api, &format!("/{rel}?{query}"), file).await.expect_status(200);
    let items = items(api, rel).await;
    clear(api, rel).await;
    items
}

/// The clean rows below a title and beside an empty column, with Excel's own types and a formula.
fn add_sheet(workbook: &mut Workbook, name: &str) {
    let (sheet, date) = (workbook.add_worksheet().set_name(name).unwrap(), Format::new().set_num_format("dd/mm/yy"));
    sheet.write(0, 1, "Spring order").unwrap();
    sheet.write_row(2, 1, ["Name", "Price", "Stock count", "Sown", "Hardy"]).unwrap();
    sheet.write_column(3, 1, ["Pensée, blue", "fern"]).unwrap();
    sheet.write(3, 2, 1234.5).unwrap().write(3, 3, 1200).unwrap();
    sheet.write(4, 2, Formula::new("=0.35-0.1").set_result("0.24999999999999997")).unwrap();
    for (row, day, hardy) in [(3, "2026-04-03", true), (4, "2026-01-31", false)] {
        sheet.write_with_format(row, 4, ExcelDateTime::parse_from_str(day).unwrap(), &date).unwrap();
        sheet.write(row, 5, hardy).unwrap();
    }
}

on_both!(
    async fn every_way_of_saving_gives_the_same_rows(db: TestDatabase) {
        let api = start(&db, garden()).await;
        let expected = imported(&api, "plants", "", CLEAN).await;
        assert_eq!(
            expected[0],
            json!({ "name": "Pensée, blue", "price": 1234.5, "stockCount": 1200, "sown": "2026-04-03", "hardy": true })
        );
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        let mut workbook = Workbook::new();
        workbook.add_worksheet().write(0, 0, "Read me first").unwrap();
        add_sheet(&mut workbook, "Plants");
        let files: Vec<Vec<u8>> = vec![
            format!("\u{feff}{CLEAN}").into(),
            utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
            utf16(CLEAN, u16::to_be_bytes),
            CLEAN.chars().map(|each| each as u8).collect(),
            CLEAN.replace('\n', "\r").into(),
            CLEAN.replace("e\n", "e,\n").into(),
            format!("```csv\n{CLEAN}```\n").into(),
            "sep=;\r\nNAME;Price;Stock Count;Sown;Hardy\r\nPensée, blue;1.234,50 €;1 200;03.04.2026;ja\r\nfern;0,25 €;;31.01.2026;nein".into(),
            "Order, spring\n\n\tname\t\tprice\tstock_count\tsown\thardy\n\t\t\n\tPensée, blue\t\t1,234.50\t1200.0\t4/3/2026\tYes\n\tfern\t\t.25\t\t1/31/2026\tN\n\n".into(),
            "id, price, name, stockCount, sown, hardy\n7, 1234.5, \"Pensée, blue\" , =\"1200\", 3 Apr 2026,\n8, 0.25, fern , , \"January 31, 2026\", 0".into(),
            workbook.save_to_buffer().unwrap(),
        ];
        for file in files {
            assert_eq!(
                imported(&api, "plants", "", file.clone()).await,
                expected,
                "{}",
                String::from_utf8_lossy(&file)
            );
        }
    }

    async fn the_sample_workbooks_hold_what_the_sample_csv_files_do(db: TestDatabase) {
        let api = start(&db, bookshop::api()).await;
        for rel in ["authors", "books"] {
            let sample = |suffix| {
                std::fs::read(format!("{}/behaviour/tabular/samples/{rel}.{suffix}", env!("CARGO_MANIFEST_DIR")))
                    .unwrap()
            };
            let from_csv = imported(&api, rel, "", sample("csv")).await;
            assert_eq!(from_csv.len(), 4);
            assert_eq!(imported(&api, rel, "", sample("xlsx")).await, from_csv);
        }
    }

    async fn what_is_ambiguous_names_the_parameter_that_settles_it(db: TestDatabase) {
        let api = start(&db, garden()).await;
        for (file, parameter, field, expected) in [
            (&b"name;price\na;1,234"[..], "decimal=comma", "price", json!(1.234)),
            (b"name;price\na;1,234", "decimal=point", "price", json!(1234.0)),
            (b"name;sown\na;03/04/2026", "dateOrder=dmy", "sown", json!("2026-04-03")),
            (b"name;sown\na;03/04/2026", "dateOrder=mdy", "sown", json!("2026-03-04")),
            (b"name\n\xd0\xee\xe7\xe0", "encoding=windows-1251", "name", json!("Роза")),
            (b"name;remark\na;b", "unknownColumns=ignore", "name", json!("a")),
        ] {
            assert_refused(upload(&api, "/plants", file).await, 400, parameter.split('=').next().unwrap());
            assert_eq!(imported(&api, "plants", parameter, file).await[0][field], expected);
        }
    }

    async fn one_of_several_sheets_must_be_chosen(db: TestDatabase) {
        let (api, mut workbook) = (start(&db, garden()).await, Workbook::new());
        add_sheet(&mut workbook, "Spring");
        workbook.add_worksheet().set_name("Autumn").unwrap().write_column(0, 0, ["name", "aster"]).unwrap();
        let file = workbook.save_to_buffer().unwrap();
        assert_refused(upload(&api, "/plants", file.clone()).await, 400, "the parameter `sheet`");
        assert_refused(upload(&api, "/plants?sheet=Winter", file.clone()).await, 400, "Spring, Autumn");
        for query in ["sheet=autumn", "sheet=2"] {
            assert_eq!(imported(&api, "plants", query, file.clone()).await[0]["name"], "aster");
        }
    }

    async fn a_file_that_cannot_be_trusted_is_refused_with_its_cause(db: TestDatabase) {
        let api = start(&db, garden()).await;
        let priced =
            |cell: &str| workbook_with(&format!(r#"<row r="2"><c r="A2" t="str"><v>a</v></c>{cell}</row>"#), &[]);
        let files: Vec<(Vec<u8>, &str)> = vec![
            ("".into(), "the file is empty"),
            ("rose,1".into(), "no header"),
            ("name,prise\na,1".into(), "did you mean `price`?"),
            ("name,margin\na,1".into(), "margin: is not a field"),
            ("name,Name\na,b".into(), "two columns"),
            ("price\n1".into(), "name: is required, and has no column"),
            ("name,price\na,1,50".into(), "column 3 has a value but no name"),
            ("name,price,stockCount\na,1,2\nb,1,50,".into(), "more cells than the header"),
            ("name,price\n\"a,1\nb,2\n\"c\",3".into(), "line 2 opens a quote"),
            ("name\na\n\"cut sho".into(), "a quote that is not closed"),
            ("name,price\na,1\nb,2.5\nTotal,3.5".into(), "the total of those above"),
            ("name,price\na,$1\nb,€1".into(), "several currencies"),
            ("name,stockCount\na,9.78123E+12".into(), "has lost digits"),
            (b"name\nPens\xc3\xa9e\nPens\xe9e".into(), "line 3 is not UTF-8"),
            (b"PK\x03\x04 and no more".into(), "damaged"),
            (priced(r#"<c r="B2" t="e"><v>#N/A</v></c>"#), "is an error"),
            (priced(r#"<c r="B2"><f>1+1</f></c>"#), "value was not saved"),
            (priced(r#"<c r="B2"><v>12345678901234.567</v></c>"#), "15 digits"),
            (priced(r#"<c r="ZZZZZZZZZZZZ99999999999"><v>1</v></c>"#), "damaged"),
            (priced(r#"<c r="A1"><v>1</v></c>"#), "out of order"),
        ];
        for (file, cause) in files {
            assert_refused(upload(&api, "/plants", file).await, 400, cause);
        }
        assert_refused(upload(&api, "/plants", b"\xd0\xcf\x11\xe0").await, 415, "save it as .xlsx");
        assert_refused(upload(&api, "/plants?onError=maybe", "name\na").await, 400, "one of abort, skip");
        assert!(items(&api, "plants").await.is_empty());
    }

    async fn no_damage_to_a_file_makes_the_server_fail(db: TestDatabase) {
        let (api, mut random) = (start(&db, garden()).await, fastrand::Rng::with_seed(1));
        let rows = r#"<row r="2"><c r="A2" t="str"><v>a</v></c><c r="B2" s="0"><f t="shared" si="1" ref="B2:B3">A1</f><v>1.5</v></c></row>"#;
        let pieces = [
            "\"",
            ",",
            "\r",
            "\n",
            " ",
            "é",
            "'",
            "-",
            ":",
            "/",
            "e",
            "9999999999",
            "\u{feff}",
            "\0",
            "sep=",
            "<",
            "€",
        ];
        for round in 0..450 {
            let mut text = if round % 3 == 0 { rows } else { CLEAN }.to_owned();
            for _ in 0..random.usize(1..5) {
                text.insert_str(text.floor_char_boundary(random.usize(..=text.len())), random.choice(pieces).unwrap());
            }
            let mut file = if round % 3 == 0 { workbook_with(&text, &[]) } else { text.clone().into_bytes() };
            if round % 2 == 0 {
                let place = random.usize(..file.len());
                file[place] = random.u8(..);
            }
            let response = upload(&api, "/plants?dryRun=true", file).await;
            assert!(response.status() < 500, "{response:?} for {text:?}");
        }
    }
);
