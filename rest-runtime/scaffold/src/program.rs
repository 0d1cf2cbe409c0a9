//! The files around the model.

use std::path::{Path, PathBuf};

use heck::ToKebabCase;
use rest_store::Backend;

/// Where the program gets rest-runtime.
pub enum Runtime {
    Registry,
    Git(String),
    Folder(PathBuf),
}

impl Runtime {
    /// The checkout that this was built from, if it is still there.
    pub fn of_this_build() -> Self {
        let beside =
            Path::new(env!("CARGO_MANIFEST_DIR")).parent().filter(|folder| folder.join("store/Cargo.toml").is_file());
        beside.map_or(Self::Registry, |folder| Self::Folder(folder.to_owned()))
    }
}

pub fn manifest(folder_name: &str, runtime: &Runtime, backend: Backend) -> String {
    let name = deunicode::deunicode(folder_name).to_kebab_case();
    let is_taken =
        ["rest-runtime", "tokio", "build", "deps", "examples", "incremental", "test"].contains(&name.as_str());
    let name = if name.starts_with(char::is_alphabetic) && !is_taken { name } else { format!("api-{name}") };
    let text = |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    let source = match runtime {
        Runtime::Registry => format!("version = {}", text(env!("CARGO_PKG_VERSION"))),
        Runtime::Git(url) => format!("git = {}", text(url)),
        Runtime::Folder(folder) => format!("path = {}", text(&folder.to_string_lossy())),
    };
    let database = if backend == Backend::Sqlite { "sqlite" } else { "postgres-tls" };
    format!(
        r#"[package]
name = "{name}"
version = "0.1.0"
edition = "2024"

[dependencies]
rest-runtime = {{ {source}, default-features = false, features = ["cli", "{database}", "swagger-ui"] }}
tokio = {{ version = "1", features = ["macros", "rt-multi-thread"] }}

# It builds by itself, even inside a workspace's folder. Remove this to join one.
[workspace]
"#
    )
}

pub fn main_source(default_url: Option<&str>) -> String {
    let url = default_url.unwrap_or_default();
    format!(
        r#"//! Serves the database at `DATABASE_URL`. For its other commands, run it with `--help`.
//!
//! Whoever reaches it can read and change every row, so add a policy before it leaves this machine.

mod model;

const DEFAULT_URL: &str = {url:?};

#[tokio::main]
async fn main() -> Result<(), rest_runtime::StartError> {{
    model::api().run_command_line(DEFAULT_URL).await
}}
"#
    )
}
