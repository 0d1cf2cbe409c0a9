use rest_runtime::testing::TestApi;
use rest_tests::{contract, http::Server, on_both};

on_both!(
    /// The files run in order on one database, as their cases expect.
    async fn the_bookshop_keeps_the_contract(db: TestDatabase) {
        let api = TestApi::start_on(&db, bookshop::api()).await;
        let server = Server::start((*api).clone()).await;
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/contract/cases");
        let mut files: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
        files.sort();
        let mut failures = Vec::new();
        for file in files {
            failures.extend(contract::run(&file, server.address).await);
        }
        assert!(failures.is_empty(), "{}", failures.join("\n"));
    }
);
