//! The command: from a database's URL to a folder with a program.

use std::{
    fs,
    path::{Path, PathBuf},
    process::{self, ExitCode},
};

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use rest_scaffold::{Runtime, main_source, manifest, scaffold};
use rest_store::Database;

type Failure = Box<dyn std::error::Error>;

fn command() -> Command {
    Command::new("rest-scaffold")
        .version(env!("CARGO_PKG_VERSION"))
        .about(
            "Writes a REST API's structs, and a program that serves them, from a database. It changes nothing there.",
        )
        .arg(Arg::new("url").env("DATABASE_URL").hide_env_values(true).required(true).help("Such as sqlite://shop.db"))
        .arg(
            Arg::new("folder")
                .default_value("api")
                .value_parser(value_parser!(PathBuf))
                .help("The new program's, which must be empty"),
        )
        .arg(
            Arg::new("schema")
                .long("schema")
                .action(ArgAction::Append)
                .help("Reads only this schema; it can be repeated"),
        )
        .arg(
            Arg::new("git")
                .long("git")
                .value_name("URL")
                .help("Where the program gets rest-runtime [default: where this came from]"),
        )
        .arg(
            Arg::new("print")
                .long("print")
                .action(ArgAction::SetTrue)
                .help("Prints the model alone, and writes nothing"),
        )
}

#[tokio::main]
async fn main() -> ExitCode {
    match run(&command().get_matches()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("error: {failure}");
            ExitCode::FAILURE
        }
    }
}

async fn run(arguments: &ArgMatches) -> Result<(), Failure> {
    let url = arguments.get_one::<String>("url").expect("it is required");
    let folder = arguments.get_one::<PathBuf>("folder").expect("it has a default");
    let schemas: Vec<String> = arguments.get_many("schema").into_iter().flatten().cloned().collect();
    let only_prints = arguments.get_flag("print");
    if !only_prints && fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(format!("{} is not empty: name another folder, or use --print", folder.display()).into());
    }
    let database = Database::builder(url).only_reading().connect().await?;
    let model = scaffold(&database, &schemas).await?;
    for note in &model.notes {
        eprintln!("note: {note}");
    }
    if model.resources == 0 {
        return Err("the database has no table to serve".into());
    }
    if only_prints {
        return Ok(std::io::Write::write_all(&mut std::io::stdout(), model.source.as_bytes())?);
    }
    let runtime = arguments.get_one::<String>("git").cloned().map_or_else(Runtime::of_this_build, Runtime::Git);
    let default_url = without_secrets(url);
    let name = std::path::absolute(folder)?.file_name().unwrap_or_default().to_string_lossy().into_owned();
    fs::create_dir_all(folder.join("src"))?;
    fs::write(folder.join("Cargo.toml"), manifest(&name, &runtime, database.backend()))?;
    fs::write(folder.join(".gitignore"), "/target\n")?;
    fs::write(folder.join("src/main.rs"), main_source(default_url.as_deref()))?;
    fs::write(folder.join("src/model.rs"), model.source)?;
    format(&folder.join("src/main.rs"));
    let setting = if default_url.is_none() { "DATABASE_URL=... " } else { "" };
    eprintln!("Wrote {} resources. To serve them:\n  cd {} && {setting}cargo run", model.resources, folder.display());
    Ok(())
}

/// The URL as the program may hold it. None if it has a password, which belongs in no source file.
fn without_secrets(url: &str) -> Option<String> {
    if let Some(path) = url.strip_prefix("sqlite://").or(url.strip_prefix("sqlite:")) {
        return Some(format!("sqlite://{}", fs::canonicalize(path).ok()?.display()));
    }
    let user = url.split_once("://")?.1.rsplit_once('@').map_or("", |(user, _)| user);
    (!user.contains(':') && !url.contains("password")).then(|| url.to_owned())
}

/// The text is tidy as it is, so it does not matter if there is no rustfmt.
fn format(main: &Path) {
    let _ = process::Command::new("rustfmt").args(["--edition", "2024"]).arg(main).output();
}
