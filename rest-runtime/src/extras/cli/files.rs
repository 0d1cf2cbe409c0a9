//! A migration's folder, as diesel reads it.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use chrono::{NaiveDateTime, TimeDelta, Utc};
use rest_store::{Changes, Plan, REBUILD_SUFFIX};

const VERSION: &str = "%Y-%m-%d-%H%M%S";

/// The names of the migrations that are there.
pub(super) fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let migrations = entries.filter(|entry| entry.path().join("up.sql").is_file());
    migrations.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect()
}

/// Gives the new migration's folder.
pub(super) fn write(folder: &Path, name: &str, plan: &Plan, changes: &Changes<'_>) -> io::Result<PathBuf> {
    // One setting serves both files.
    let is_framed = plan.up.is_framed || plan.down.is_framed;
    let suffix = if is_framed { REBUILD_SUFFIX } else { "" };
    let own = folder.join(format!("{}_{name}{suffix}", next_version(folder).format(VERSION)));
    let [up, down] = [&plan.up, &plan.down].map(|script| changes.spell(&script.statements, is_framed));
    let down = match plan.down.statements.is_empty() {
        true => "-- It undoes nothing.\n\nSELECT 1;\n".to_owned(),
        false => format!("-- What was dropped comes back empty, or with zeros where it is required.\n\n{down}"),
    };
    fs::create_dir_all(folder)?;
    fs::create_dir(&own)?;
    if is_framed {
        let setting =
            "# The files turn foreign keys off, which cannot be done in a transaction, and then begin their own.";
        fs::write(own.join("metadata.toml"), format!("{setting}\nrun_in_transaction = false\n"))?;
    }
    fs::write(own.join("down.sql"), down)?;
    fs::write(own.join("up.sql"), format!("{}\n{up}", heading(plan)))?;
    Ok(own)
}

pub(super) fn heading(plan: &Plan) -> String {
    let lines = plan.changes.iter().map(|change| &change.text).chain(&plan.notes);
    lines.map(|line| format!("-- {}\n", line.replace(['\n', '\r'], " "))).collect()
}

/// The present, unless the clock is behind the last migration's.
fn next_version(folder: &Path) -> NaiveDateTime {
    let versions =
        names(folder).into_iter().filter_map(|name| Some(NaiveDateTime::parse_and_remainder(&name, VERSION).ok()?.0));
    let now = Utc::now().naive_utc();
    versions.max().map_or(now, |last| now.max(last + TimeDelta::seconds(1)))
}
