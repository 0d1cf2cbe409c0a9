//! A small command line for the user's program.

mod arguments;
mod files;
mod make;
mod output;

use std::path::PathBuf;

use clap::{ArgMatches, parser::ValueSource};
use futures_util::future::BoxFuture;
use rest_store::MigrationJob;

use self::output::say;
use crate::{Backend, Database, Migrations, Rest, StartError};

impl Rest {
    /// Does what the program's arguments say, and serves the API if there are none. `--help` lists the commands.
    ///
    /// Unless the API has a database already, it is that of `--database-url`, of `DATABASE_URL`, or else of `default_url`.
    pub async fn run_command_line(self, default_url: &str) -> Result<(), StartError> {
        run(self, arguments::command().get_matches(), default_url.to_owned()).await
    }
}

/// Boxed, so that it is compiled here and not again after each edit to a user's crate.
fn run(mut rest: Rest, arguments: ArgMatches, default_url: String) -> BoxFuture<'static, Result<(), StartError>> {
    Box::pin(async move {
        let url = arguments.get_one::<String>("database-url").unwrap_or(&default_url);
        if rest.has_database() && arguments.value_source("database-url") == Some(ValueSource::CommandLine) {
            return Err(StartError::new("this program chooses its database itself, so it takes no `--database-url`"));
        }
        let (command, own) = arguments.subcommand().unwrap_or(("serve", &arguments));
        match command {
            "routes" => return say(&routes(&rest)?),
            "openapi" => return say(&rest.openapi()?),
            "sql" if !rest.has_database() => return say(rest.schema_sql(Backend::of(url)?)?.trim_end()),
            _ if !rest.has_database() => rest = rest.database(Database::connect(url).await?),
            _ => {}
        }
        let tables = rest.tables()?;
        let chosen = arguments.get_one::<PathBuf>("migrations");
        let folder = chosen.or(rest.migrations().and_then(Migrations::folder)).cloned().unwrap_or("migrations".into());
        let source = rest.migrations().filter(|_| chosen.is_none()).cloned().unwrap_or(folder.clone().into());
        match command {
            "sql" => say(rest.schema_sql(tables.database.backend())?.trim_end()),
            "make-migration" => make::make_migration(tables, folder, own).await,
            "migrate" => migrate(tables.database, source, own.get_flag("revert")).await,
            "check" => {
                if source.folder().is_none_or(|folder| folder.is_dir()) {
                    make::refuse_pending(source, tables.database).await?;
                }
                rest.check_tables().await?;
                say("The tables are as the model has them.")
            }
            _ => rest.serve(arguments.get_one::<String>("address").map_or("", String::as_str)).await,
        }
    })
}

fn routes(rest: &Rest) -> Result<String, StartError> {
    let (_, site) = rest.plan()?;
    let base = &site.settings.base_path;
    let lines: Vec<String> =
        site.routes.iter().map(|route| format!("{:7} {base}{}", route.method.as_str(), route.path)).collect();
    Ok(lines.join("\n"))
}

async fn migrate(database: Database, source: Migrations, reverts: bool) -> Result<(), StartError> {
    let (job, done) = if reverts { (MigrationJob::RevertLast, "Reverted") } else { (MigrationJob::RunPending, "Ran") };
    let names = source.run(database, job).await?;
    if names.is_empty() {
        return say("The database has every migration.");
    }
    names.iter().try_for_each(|name| say(&format!("{done} {name}")))
}
