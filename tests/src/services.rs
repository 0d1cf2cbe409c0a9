use std::{collections::BTreeSet, env, io::Write, sync::Mutex};

use rest_runtime::testing::TestDatabase;

/// The value of a variable that says where a service is. Without it, this says once what is skipped, or fails if
/// `TEST_REQUIRE_SERVICES` is set.
pub fn service_url(variable: &'static str, service: &str) -> Option<String> {
    static ANNOUNCED: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let url = env::var(variable).ok();
    assert!(
        url.is_some() || env::var_os("TEST_REQUIRE_SERVICES").is_none(),
        "{variable} is not set, and no test may be skipped"
    );
    if url.is_none() && ANNOUNCED.lock().unwrap().insert(variable) {
        // Written directly, since the test harness hides what a passing test prints.
        let _ = writeln!(std::io::stderr(), "\nSKIPPED: every test that needs {service}. Set {variable} to run them.");
    }
    url
}

/// An empty schema in the PostgreSQL at `TEST_POSTGRES_URL`.
pub async fn postgres() -> Option<TestDatabase> {
    Some(TestDatabase::postgres(&service_url("TEST_POSTGRES_URL", "PostgreSQL")?).await)
}
