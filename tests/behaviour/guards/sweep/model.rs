//! One model twice: whole, and without the fields that the sweep's callers may not see.

use super::super::*;

/// What the sweep can do without, to show that it would notice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Guard {
    Scope,
    WriteScope,
    AnonymousScope,
    Field,
    ChildField,
    Association,
    Computed,
    Tenant,
    Trash,
}

macro_rules! model {
    ($name:ident, $is_whole:meta) => {
        pub(super) mod $name {
            use super::*;

            #[derive(RestResource)]
            #[rest(shared, read_only)]
            pub struct Country {
                #[rest(id, filter, searchable)]
                id: String,
                #[rest(inverse = country, filter)]
                people: Links<Person>,
            }

            #[derive(RestResource)]
            #[rest(projection(badge = Badge, slip = Slip))]
            #[cfg_attr($is_whole, rest(computed(bonus)))]
            pub struct Person {
                #[rest(id, hidden)]
                id: i64,
                #[rest(tenant)]
                tenant: String,
                #[rest(lookup, filter, searchable)]
                login: String,
                #[rest(default = "staff", filter, searchable)]
                role: String,
                #[rest(write_only)]
                pin: Option<String>,
                #[cfg($is_whole)]
                #[rest(default, filter)]
                pub salary: i64,
                #[cfg($is_whole)]
                #[rest(filter, on_delete = set_null)]
                pub mentor: Option<Link<Person>>,
                #[cfg($is_whole)]
                #[rest(inverse = mentor, filter)]
                mentees: Links<Person>,
                #[rest(filter)]
                country: Option<Link<Country>>,
                #[rest(version)]
                version: i64,
                #[rest(deleted_at, hidden)]
                deleted_at: Option<DateTime<Utc>>,
            }

            #[cfg($is_whole)]
            impl Person {
                fn bonus(&self) -> i64 {
                    self.salary / 10
                }
            }

            #[derive(RestProjection)]
            struct Badge {
                login: String,
                #[cfg($is_whole)]
                #[rest(from = salary)]
                pay: i64,
                #[cfg($is_whole)]
                #[rest(from = mentees.login)]
                mentees: Vec<String>,
                #[rest(from = country.id)]
                country: Option<String>,
            }

            /// It reads no other row, so it has an ETag.
            #[derive(RestProjection)]
            struct Slip {
                role: String,
                #[cfg($is_whole)]
                bonus: i64,
            }

            #[derive(RestResource)]
            #[rest(projection(board = Board))]
            pub struct Project {
                #[rest(id, filter)]
                id: i64,
                #[rest(tenant, hidden)]
                tenant: String,
                #[rest(unique, filter, searchable)]
                name: String,
                #[rest(created_by, filter, searchable)]
                owner: String,
                #[rest(filter)]
                brief: Option<Link<Note>>,
                #[rest(inverse = project, filter)]
                tasks: Links<Task>,
                #[rest(inverse = project, filter)]
                notes: Links<Note>,
                #[rest(deleted_at)]
                deleted_at: Option<DateTime<Utc>>,
            }

            #[derive(RestProjection)]
            struct Board {
                #[rest(from = brief.name)]
                brief: Option<String>,
                tasks: Vec<Card>,
                #[rest(from = notes.name)]
                notes: Vec<String>,
            }

            #[derive(RestResource)]
            #[rest(keyset, projection(card = Card))]
            pub struct Task {
                #[rest(id)]
                id: i64,
                #[rest(tenant)]
                tenant: String,
                #[rest(filter, searchable)]
                name: String,
                #[rest(filter, on_delete = cascade)]
                project: Option<Link<Project>>,
                #[rest(filter, on_delete = set_null)]
                assignee: Option<Link<Person>>,
                #[rest(filter, many_to_many, on_delete = set_null)]
                labels: Links<Label>,
                #[rest(filter, many_to_many, on_delete = set_null)]
                reading: Links<Note>,
                #[rest(contained, default)]
                lines: Vec<Line>,
                #[rest(version, shown)]
                version: i64,
                #[rest(deleted_at)]
                deleted_at: Option<DateTime<Utc>>,
            }

            #[derive(RestPart)]
            pub struct Line {
                #[rest(id, filter, searchable)]
                code: String,
                #[cfg($is_whole)]
                #[rest(filter)]
                pub cost: Option<i64>,
            }

            #[derive(RestProjection)]
            struct Card {
                name: String,
                assignee: Option<Badge>,
                #[rest(from = reading.name)]
                reading: Vec<String>,
                #[cfg($is_whole)]
                #[rest(from = lines.cost)]
                costs: Vec<Option<i64>>,
            }

            #[derive(RestResource)]
            pub struct Label {
                #[rest(id)]
                id: String,
                #[rest(tenant)]
                tenant: String,
                #[rest(inverse = labels, filter)]
                tasks: Links<Task>,
            }

            #[derive(RestResource)]
            pub struct Note {
                #[rest(id)]
                id: i64,
                #[rest(tenant)]
                tenant: String,
                #[rest(filter, searchable)]
                name: String,
                #[rest(created_by)]
                author: String,
                #[rest(default, filter)]
                public: bool,
                #[rest(filter, on_delete = cascade)]
                project: Option<Link<Project>>,
            }

            struct Extras;

            #[repository_searches(Task)]
            impl Extras {
                #[search]
                fn assigned_to(person: Link<Person>) -> Condition<Task> {
                    Task::ASSIGNEE.eq(person)
                }

                #[search]
                async fn newest(mut tasks: Repository<'_, Task>) -> RestResult<Option<Task>> {
                    tasks.first(Selection::all().sort(Task::ID.desc())).await
                }
            }

            #[OpenApi]
            impl Extras {
                #[oai(path = "/tasks/:id/copy", method = "post")]
                async fn copy(&self, task: Loaded<Task>, mut tx: Tx) -> RestResult<Created<Task>> {
                    Ok(Created(tx.repository().create(task.into_inner()).await?))
                }
            }

            /// With the guards on rows.
            pub fn rest(has: impl Fn(Guard) -> bool) -> Rest {
                let [has_scope, has_write_scope, hides_notes] =
                    [Guard::Scope, Guard::WriteScope, Guard::AnonymousScope].map(&has);
                let own_tenant = has(Guard::Tenant);
                let rest = Rest::default()
                    .resource::<Country>()
                    .resource::<Person>()
                    .resource::<Project>()
                    .resource::<Task>()
                    .resource::<Label>()
                    .resource::<Note>()
                    .searches(Extras)
                    .routes(Extras)
                    .tenant(move |caller: &Caller<Member>| if own_tenant { caller.tenant } else { "south" }.to_owned())
                    .tenant(|key: &Caller<ApiKey>| key.0.to_owned())
                    .scope(move |caller: &Caller<Member>| {
                        only_if(has_scope, Note::AUTHOR.eq(caller.id()).or(Note::PUBLIC.eq(true)))
                    })
                    .write_scope(|caller: &Caller<Member>| Note::AUTHOR.eq(caller.id()))
                    .write_scope(move |caller: &Caller<Member>| {
                        only_if(has_write_scope, Project::OWNER.eq(caller.id()))
                    })
                    .anonymous_scope(move || only_if(hides_notes, Note::PUBLIC.eq(true)))
                    .writable_if(Person::ROLE, |caller: &Caller<Member>| caller.is_admin)
                    .trash_policy::<Task>(|_| true)
                    .trash_policy::<Project>({
                        let is_open = !has(Guard::Trash);
                        move |access| is_open || is_admin(access)
                    })
                    .policy::<ActivityEntry>(|access| access.caller::<Member>().is_some());
                rest.exposed_activity_log()
                    .batch()
                    .idempotency_keys(A_DAY)
                    .idempotency_secret("a secret")
                    .cursor_secret("a secret")
                    .imports(Imports::default())
                    .exports(Exports::default())
                    .health_checks()
                    .browser()
            }
        }
    };
}

model!(whole, all());
model!(lean, any());

fn only_if<R>(is_guarded: bool, rows: Condition<R>) -> Condition<R> {
    if is_guarded { rows } else { Condition::all() }
}

/// The whole model, with every guard but one.
pub(super) fn guarded(without: Option<Guard>) -> Rest {
    let unless_removed = |guard: Guard| move |caller: &Caller<Member>| caller.is_admin || without == Some(guard);
    whole::rest(|guard| without != Some(guard))
        .visible_if(whole::Person::SALARY, unless_removed(Guard::Field))
        .visible_if(whole::Person::MENTOR, unless_removed(Guard::Association))
        .visible_if::<whole::Person, _>("bonus", unless_removed(Guard::Computed))
        .visible_if(whole::Line::COST, unless_removed(Guard::ChildField))
}
