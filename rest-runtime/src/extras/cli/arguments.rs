//! The commands and their options.

use std::path::PathBuf;

use clap::{Arg, ArgAction, Command, value_parser};

pub(super) fn command() -> Command {
    let url = Arg::new("database-url").long("database-url").value_name("URL").env("DATABASE_URL").hide_env_values(true);
    let address = Arg::new("address").long("address").env("ADDRESS").default_value("127.0.0.1:8080");
    let folder = Arg::new("migrations").long("migrations").value_name("FOLDER").value_parser(value_parser!(PathBuf));
    let revert = Arg::new("revert").long("revert").action(ArgAction::SetTrue);
    Command::new("rest")
        .about("Serves the API, unless a command says otherwise")
        .arg(url.global(true).help("Such as sqlite://shop.db or postgres://user:password@host/name"))
        .arg(address.global(true).help("Where to serve"))
        .arg(folder.global(true).help("Where the migrations are [default: migrations]"))
        .subcommand(Command::new("serve").about("Serves the API"))
        .subcommand(Command::new("routes").about("Prints the routes"))
        .subcommand(Command::new("sql").about("Prints the SQL that makes the tables in an empty database"))
        .subcommand(Command::new("openapi").about("Prints the OpenAPI document"))
        .subcommand(make_migration())
        .subcommand(
            Command::new("migrate")
                .about("Runs the migrations that the database lacks")
                .arg(revert.help("Undoes the last one instead")),
        )
        .subcommand(
            Command::new("check").about("Fails if a migration has not run, or the tables differ from the model"),
        )
}

fn make_migration() -> Command {
    let repeated =
        |name: &'static str, value: &'static str| Arg::new(name).long(name).value_name(value).action(ArgAction::Append);
    let value = repeated("value", "TABLE.COLUMN=VALUE").value_parser(assignment);
    let sql = repeated("sql", "TABLE.COLUMN=SQL").value_parser(assignment);
    let convert = repeated("convert", "TABLE.COLUMN=SQL").value_parser(assignment);
    Command::new("make-migration")
        .about("Compares the model with the database, and writes the migration between them")
        .arg(Arg::new("name").default_value("changes").value_parser(name).help("The end of its folder's name"))
        .arg(value.help("The value for the rows that have none, or `now`"))
        .arg(sql.help("The same as an expression of each row"))
        .arg(convert.help("The new value of every row, where a cast to the column's new type will not do"))
        .arg(
            repeated("allow-loss", "NAME")
                .help("A table or TABLE.COLUMN that may be dropped or narrowed; `*` is any text"),
        )
        .arg(Arg::new("dry-run").long("dry-run").action(ArgAction::SetTrue).help("Prints up.sql, and writes nothing"))
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (column, value) = text.split_once('=').ok_or("write it as TABLE.COLUMN=VALUE")?;
    Ok((column.to_owned(), value.to_owned()))
}

fn name(text: &str) -> Result<String, &'static str> {
    let is_plain = !text.is_empty() && text.chars().all(|letter| letter.is_alphanumeric() || "_-".contains(letter));
    is_plain.then(|| text.to_owned()).ok_or("use letters, digits, `_` and `-`")
}
