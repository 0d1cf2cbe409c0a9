//! Runs the files in `tests/contract/cases` against a server. `tests/contract/README.md` gives their format.

mod cases;
mod pattern;

use std::{collections::HashMap, net::SocketAddr, path::Path};

use regex::{Captures, Regex};
use rest_runtime::serde_json::{self, Value};

use self::{
    cases::{Case, Step},
    pattern::check,
};
use crate::http::{self, Reply};

type Variables = HashMap<String, String>;

/// Runs every case of a file, in order, and gives the first mismatch of each that fails.
pub async fn run(file: &Path, server: SocketAddr) -> Vec<String> {
    let cases = cases::parse(&std::fs::read_to_string(file).unwrap());
    assert!(!cases.is_empty(), "{} has no cases", file.display());
    let mut failures = Vec::new();
    for case in &cases {
        failures.extend(
            run_case(case, server)
                .await
                .err()
                .map(|mismatch| format!("{}: {}\n    {mismatch}", file.display(), case.name)),
        );
    }
    failures
}

async fn run_case(case: &Case, server: SocketAddr) -> Result<(), String> {
    let word = format!("r{:08x}", fastrand::u32(..));
    let mut variables = Variables::from([("base".to_owned(), format!("http://{server}")), ("run".to_owned(), word)]);
    for step in &case.steps {
        for round in 1..=step.repeat {
            variables.insert("n".to_owned(), round.to_string());
            let outcome = send(step, server, &variables).await.and_then(|reply| verify(step, &reply, &mut variables));
            outcome.map_err(|mismatch| format!("line {}, {} {}: {mismatch}", step.line, step.method, step.target))?;
        }
    }
    Ok(())
}

fn fill(text: &str, variables: &Variables) -> String {
    static PLACEHOLDER: std::sync::LazyLock<Regex> =
        std::sync::LazyLock::new(|| Regex::new(r"\$\{([\w.]+)\}").unwrap());
    PLACEHOLDER.replace_all(text, |found: &Captures<'_>| variables[&found[1]].clone()).into_owned()
}

async fn send(step: &Step, server: SocketAddr, variables: &Variables) -> Result<Reply, String> {
    let target = fill(&step.target, variables);
    let path = Some(target.strip_prefix(&variables["base"]).unwrap_or(&target)).filter(|path| path.starts_with('/'));
    let mut headers = HashMap::from([("Accept", "*/*".to_owned())]);
    headers.extend((!step.body.is_empty()).then(|| ("Content-Type", "application/json".to_owned())));
    headers.extend(step.headers.iter().map(|(name, value)| (name.as_str(), fill(value, variables))));
    let headers: Vec<_> =
        headers.iter().filter(|(_, value)| *value != "!").map(|(name, value)| (*name, value.as_str())).collect();
    let (path, body) =
        (path.ok_or(format!("{target} leads away from the server"))?, fill(&step.body.join("\n"), variables));
    http::send(server, &step.method, path, &headers, body.as_bytes()).await.map_err(|error| error.to_string())
}

fn verify(step: &Step, reply: &Reply, variables: &mut Variables) -> Result<(), String> {
    if !step.statuses.as_ref().map_or(reply.status / 100 == 2, |statuses| statuses.contains(&reply.status)) {
        return Err(format!("expected {:?}, found {} {:.300}", step.statuses, reply.status, reply.body));
    }
    if let Some(name) = &step.capture {
        let location = reply.header("Location").ok_or("there is no Location")?;
        variables.insert(format!("{name}.id"), location.rsplit('/').next().unwrap_or_default().to_owned());
        variables.insert(name.clone(), location.to_owned());
    }
    for (name, pattern) in &step.expected_headers {
        check(&fill(pattern, variables).into(), reply.header(name).map(Value::from).as_ref(), name, variables)?;
    }
    if let Some(text) = step.forbidden.iter().find(|text| reply.body.contains(&fill(text, variables))) {
        return Err(format!("the body contains {text:?}"));
    }
    let expected = fill(&step.expected_body.join("\n"), variables);
    let json = |text: &str| serde_json::from_str::<Value>(text).map_err(|_| format!("not JSON: {text:.200}"));
    match expected.chars().next() {
        None => Ok(()),
        Some('!' | '~') => check(
            &expected.into(),
            Some(Value::from(&*reply.body)).filter(|body| body != "").as_ref(),
            "body",
            variables,
        ),
        Some(_) => check(&json(&expected)?, Some(&json(&reply.body)?), "body", variables),
    }
}
