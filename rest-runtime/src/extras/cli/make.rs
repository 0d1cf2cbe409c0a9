//! The command `make-migration`.

use std::{
    io::{IsTerminal, stdin},
    path::{Path, PathBuf},
};

use clap::ArgMatches;
use rest_store::{Answer, Changes, MigrationJob, Plan, Question, Wishes};

use super::{files, output::say};
use crate::{Database, Migrations, StartError, builder::Tables};

pub(super) async fn make_migration(tables: Tables, folder: PathBuf, arguments: &ArgMatches) -> Result<(), StartError> {
    let is_first = files::names(&folder).is_empty();
    if !is_first {
        refuse_pending(folder.clone().into(), tables.database.clone()).await?;
    }
    let changes = tables.changes()?;
    let plan = plan_with_answers(&changes, wishes(&tables, arguments)).await?;
    if arguments.get_flag("dry-run") {
        say(&format!("{}\n{}", files::heading(&plan), changes.spell(&plan.up.statements, plan.up.is_framed)))?;
    } else {
        let baseline = if is_first { changes.baseline(&tables.wishes).await? } else { None };
        let name = arguments.get_one::<String>("name").map_or("", String::as_str);
        for (name, plan) in baseline.iter().map(|baseline| ("start", baseline)).chain([(name, &plan)]) {
            write(&folder, name, plan, &changes)?;
        }
        if plan.up.statements.is_empty() && plan.withheld.is_empty() {
            say("The tables are as the model has them.")?;
        }
    }
    report_withheld(&plan)
}

/// A migration is worked out from the database, which must therefore have all earlier ones.
pub(super) async fn refuse_pending(source: Migrations, database: Database) -> Result<(), StartError> {
    let pending = source.run(database, MigrationJob::ListPending).await?;
    match pending.is_empty() {
        true => Ok(()),
        false => Err(StartError::new(format!("the database lacks {}: run `migrate` first", pending.join(", ")))),
    }
}

fn wishes(tables: &Tables, arguments: &ArgMatches) -> Wishes {
    let mut wishes = tables.wishes.clone();
    wishes.losses = arguments.get_many::<String>("allow-loss").into_iter().flatten().cloned().collect();
    wishes.conversions = arguments.get_many::<(String, String)>("convert").into_iter().flatten().cloned().collect();
    for (option, answer) in [("value", Answer::Value as fn(String) -> Answer), ("sql", Answer::Sql)] {
        let given = arguments.get_many::<(String, String)>(option).into_iter().flatten();
        wishes.answers.extend(given.map(|(column, text)| (column.clone(), answer(text.clone()))));
    }
    wishes
}

async fn plan_with_answers(changes: &Changes<'_>, mut wishes: Wishes) -> Result<Plan, StartError> {
    let plan = changes.plan(&wishes).await?;
    if plan.questions.is_empty() {
        return Ok(plan);
    }
    if !stdin().is_terminal() {
        return Err(StartError::new(plan.questions.iter().map(advice).collect::<Vec<_>>().join("\n")));
    }
    for question in plan.questions {
        let answer = ask(&question)?;
        wishes.answers.insert(question.column, answer);
    }
    changes.plan(&wishes).await
}

fn advice(Question { column, why, needs_sql, .. }: &Question) -> String {
    let option = if *needs_sql { format!("--sql {column}=SQL") } else { format!("--value {column}=VALUE") };
    format!("`{column}` {why}. Give it with `{option}`")
}

fn ask(question: &Question) -> Result<Answer, StartError> {
    let how = if question.needs_sql { "Enter SQL that gives each row its own:" } else { "Enter it:" };
    say(&format!("`{}` {}. {how}", question.column, question.why))?;
    let line = stdin().lines().next().and_then(Result::ok).ok_or_else(|| StartError::new(advice(question)))?;
    Ok(if question.needs_sql { Answer::Sql(line) } else { Answer::Value(line) })
}

fn write(folder: &Path, name: &str, plan: &Plan, changes: &Changes<'_>) -> Result<(), StartError> {
    if !plan.up.statements.is_empty() {
        let refusal = |error| StartError::new(format!("cannot write to {}: {error}", folder.display()));
        say(&format!("Wrote {}", files::write(folder, name, plan, changes).map_err(refusal)?.display()))?;
    }
    plan.changes.iter().try_for_each(|change| say(&format!("  {}", change.text)))?;
    plan.notes.iter().try_for_each(|note| say(&format!("Note: {note}")))
}

fn report_withheld(plan: &Plan) -> Result<(), StartError> {
    if plan.withheld.is_empty() {
        return Ok(());
    }
    eprintln!("Left out, since they could lose data:");
    for (name, text) in &plan.withheld {
        eprintln!("  {text} (--allow-loss {name})");
    }
    eprintln!(
        "For a rename, say `#[rest(renamed_from = \"...\")]`. To keep something for good, name it in `unmapped`."
    );
    Ok(())
}
