//! What the two servers hold. Hidden rows have the names, ids and links of those that are seen, wherever they can.

use super::super::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Viewer {
    /// Max, of the north.
    Member,
    /// The north's.
    ApiKey,
    Anonymous,
}

const ALL: &[Viewer] = &[Viewer::Member, Viewer::ApiKey, Viewer::Anonymous];
const NORTH: &[Viewer] = &[Viewer::Member, Viewer::ApiKey];
const MAX: &[Viewer] = &[Viewer::Member];
const STRANGERS: &[Viewer] = &[Viewer::Anonymous];
const NOBODY: &[Viewer] = &[];

/// A table with its columns, and its rows with who sees them. `GONE` stands for the time of a delete.
type Table = (&'static str, &'static [(&'static [Viewer], &'static str)]);

const TABLES: [Table; 10] = [
    ("countries (id)", &[(ALL, "'a'"), (ALL, "'b'")]),
    (
        "people (id, tenant, login, role, country_id, version, deleted_at)",
        &[
            (NORTH, "1, 'north', 'a', 'staff', 'a', 0, NULL"),
            (NORTH, "2, 'north', 'b', 'lead', NULL, 0, NULL"),
            (NOBODY, "3, 'south', 'a', 'lead', 'a', 0, NULL"),
            (NOBODY, "4, 'south', 'c', 'lead', 'b', 0, NULL"),
            (NOBODY, "5, 'north', 'c', 'lead', 'b', 0, GONE"),
        ],
    ),
    (
        "projects (id, tenant, name, owner, deleted_at)",
        &[
            (NORTH, "1, 'north', 'a', 'max', NULL"),
            (NORTH, "2, 'north', 'b', 'eve', NULL"),
            (NOBODY, "3, 'south', 'c', 'max', NULL"),
            (NOBODY, "4, 'north', 'c', 'max', GONE"),
        ],
    ),
    (
        "notes (id, tenant, name, author, public, project_id)",
        &[
            (MAX, "1, 'north', 'a', 'max', FALSE, 1"),
            (ALL, "2, 'north', 'b', 'eve', TRUE, NULL"),
            (NOBODY, "3, 'north', 'c', 'eve', FALSE, 2"),
            (STRANGERS, "4, 'south', 'd', 'max', TRUE, NULL"),
            (NOBODY, "5, 'south', 'a', 'max', FALSE, 3"),
        ],
    ),
    (
        "tasks (id, tenant, name, project_id, assignee_id, version, deleted_at)",
        &[
            (NORTH, "1, 'north', 'a', 1, 1, 0, NULL"),
            (NORTH, "2, 'north', 'b', 2, 2, 0, NULL"),
            (NOBODY, "3, 'south', 'c', 3, 3, 0, NULL"),
            (NORTH, "4, 'north', 'd', 2, NULL, 0, GONE"),
            (NOBODY, "5, 'south', 'a', 3, NULL, 0, GONE"),
        ],
    ),
    (
        "labels (id, tenant)",
        &[(NORTH, "'a', 'north'"), (NORTH, "'b', 'north'"), (NOBODY, "'a', 'south'"), (NOBODY, "'c', 'south'")],
    ),
    (
        "task_labels (task_id, label_id, label_tenant)",
        &[(NORTH, "1, 'a', 'north'"), (NOBODY, "3, 'a', 'south'"), (NOBODY, "3, 'c', 'south'")],
    ),
    ("task_reading (task_id, note_id)", &[(NORTH, "1, 2"), (NOBODY, "1, 3"), (MAX, "2, 1"), (NOBODY, "3, 5")]),
    ("task_lines (task_id, list_position, code)", &[(NORTH, "1, 0, 'a'"), (NORTH, "1, 1, 'b'"), (NOBODY, "3, 0, 'c'")]),
    (
        "rest_activity (id, tenant, at, action, resource, target_id, changes)",
        &[
            (NORTH, "1, 'north', GONE, 'create', 'people', 'a', '{}'"),
            (NOBODY, "2, 'south', GONE, 'create', 'people', 'c', '{}'"),
        ],
    ),
];

/// The hidden fields, and a link from a row that is seen to one that is not. Each is their own mentor, since a row's
/// version does move when a delete clears a hidden link.
const ONLY_IN_THE_WHOLE: &str = "UPDATE people SET salary = 10 * id, mentor_id = id WHERE id < 3;
    UPDATE task_lines SET cost = 2 - list_position;
    UPDATE projects SET brief_id = 3 WHERE id = 2";

/// All that no viewer may change, as one text.
pub(super) const FORBIDDEN: &str = "SELECT line FROM (
    SELECT 'person ' || id || login || role || version || (deleted_at IS NULL) AS line FROM people WHERE tenant = 'south' OR id = 5
    UNION ALL SELECT 'pay ' || id || role || salary FROM people WHERE id < 6
    UNION ALL SELECT 'project ' || id || name || coalesce(brief_id, 0) || (deleted_at IS NULL) FROM projects
        WHERE tenant = 'south' OR id IN (2, 4)
    UNION ALL SELECT 'note ' || id || name || public || coalesce(project_id, 0) FROM notes WHERE tenant = 'south' OR author = 'eve'
    UNION ALL SELECT 'task ' || id || name || version || (deleted_at IS NULL) FROM tasks WHERE tenant = 'south'
    UNION ALL SELECT 'label ' || id FROM labels WHERE tenant = 'south'
    UNION ALL SELECT 'labelled ' || task_id || label_id FROM task_labels WHERE label_tenant = 'south' OR task_id IN (3, 5)
    UNION ALL SELECT 'reading ' || task_id || note_id FROM task_reading WHERE note_id IN (4, 5) OR task_id IN (3, 5)
    UNION ALL SELECT 'line ' || code || coalesce(cost, 0) FROM task_lines WHERE task_id IN (3, 5)
    UNION ALL SELECT 'entry ' || id FROM rest_activity WHERE tenant = 'south'
) lines ORDER BY line";

/// Puts the first rows back: all of them, or those that a viewer sees.
pub(super) async fn reset(db: &TestDatabase, only: Option<Viewer>) {
    let name = |(table, _): &Table| table.split(' ').next().unwrap();
    let mut sql = vec!["UPDATE projects SET brief_id = NULL".to_owned()];
    sql.extend(
        ["rest_trash", "rest_idempotency_keys"]
            .into_iter()
            .chain(TABLES.iter().rev().map(name))
            .map(|table| format!("DELETE FROM {table}")),
    );
    for (table, rows) in TABLES {
        let (table, extra) = match only {
            None if table.starts_with("people") => (table.replace(')', ", salary)"), ", 70"),
            _ => (table.to_owned(), ""),
        };
        for (_, values) in rows.iter().filter(|(viewers, _)| only.is_none_or(|viewer| viewers.contains(&viewer))) {
            sql.push(format!(
                "INSERT INTO {table} VALUES ({}{extra})",
                values.replace("GONE", "'2026-01-01 00:00:00.000000+00:00'")
            ));
        }
    }
    sql.extend(only.is_none().then(|| ONLY_IN_THE_WHOLE.to_owned()));
    // A sequence counts other tenants' rows too, which a UUID does not.
    for table in ["people", "projects", "notes", "tasks", "rest_activity"] {
        sql.push(match is_postgres(db) {
            true => format!("SELECT setval('{table}_id_seq', 5)"),
            false => format!(
                "DELETE FROM sqlite_sequence WHERE name = '{table}'; INSERT INTO sqlite_sequence VALUES ('{table}', 5)"
            ),
        });
    }
    db.execute(&format!("BEGIN; {}; COMMIT", sql.join("; "))).await;
}
