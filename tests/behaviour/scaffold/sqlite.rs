//! The resources, as the database had them.

use rest_runtime::prelude::*;

/// The API over all of them.
pub fn api() -> Rest {
    Rest::default()
        .resource::<ClassMark>()
        .resource::<AuthtokenToken>()
        .resource::<Class>()
        .resource::<ClassesPerson>()
        .resource::<Locker>()
        .resource::<OptionRecord>()
        .resource::<Person>()
        .resource::<SchoolTeacher>()
        .resource::<TokenUse>()
        .resource::<ClassSize>()
        .unmapped(["broken"])
}

#[derive(Clone, Debug, RestResource)]
#[rest(table = "Class Marks")]
pub struct ClassMark {
    #[rest(id, filter)]
    pub class: Link<Class>,
    #[rest(id, filter)]
    pub person: Link<Person>,
    #[rest(db_default)]
    pub mark: i64,
}

#[derive(Clone, Debug, RestResource)]
#[rest(table = "authtoken_token", no_id)]
pub struct AuthtokenToken {
    #[rest(write_only, unique)]
    pub key: String,
    pub purpose: String,
}

#[derive(Clone, Debug, RestResource)]
pub struct Class {
    #[rest(id)]
    pub id: i64,
    #[rest(db_default)]
    pub r#type: String,
    #[rest(column = "teacher_code", filter, on_delete = set_null)]
    pub teacher: Option<Link<SchoolTeacher>>,
    #[rest(decimal(4, 1))]
    pub hours: Option<Decimal>,
    #[rest(db_generated)]
    pub minutes: Option<i64>,
    #[rest(version, shown)]
    pub lock_version: i64,
    #[rest(created_at)]
    pub created_at: NaiveDateTime,
    #[rest(updated_at)]
    pub updated_at: NaiveDateTime,
    #[rest(inverse = class)]
    pub class_marks: Links<ClassMark>,
    #[rest(many_to_many(table = "classes_people", owner_column = "class_id", target_column = "person_id"))]
    pub people: Links<Person>,
}

#[derive(Clone, Debug, RestResource)]
#[rest(no_id)]
pub struct ClassesPerson {
    pub class_id: i64,
    pub person_id: i64,
}

#[derive(Clone, Debug, RestResource)]
pub struct Locker {
    #[rest(id, filter, on_delete = cascade)]
    pub person: Link<Person>,
    #[rest(write_only)]
    pub pin: Option<String>,
}

#[derive(Clone, Debug, RestResource)]
#[rest(table = "options", path = "options", collection_rel = "options", no_id)]
pub struct OptionRecord {
    pub name: Option<String>,
    pub value: Option<String>,
}

#[derive(Clone, Debug, RestResource)]
pub struct Person {
    #[rest(id, column = "PersonId")]
    pub person_id: i64,
    #[rest(column = "Größe")]
    pub grosse: Option<f64>,
    #[rest(column = "self")]
    pub self_value: Option<String>,
    #[rest(filter)]
    pub born: Option<NaiveDate>,
    pub enrolled: Option<String>,
    pub seen: Option<i64>,
    pub photo: Option<Vec<u8>>,
    #[rest(inverse = person)]
    pub class_marks: Links<ClassMark>,
    #[rest(inverse = person)]
    pub locker: LinkBack<Locker>,
    #[rest(inverse = people)]
    pub classes: Links<Class>,
}

/// Who teaches.
#[derive(Clone, Debug, RestResource)]
#[rest(table = "school_teacher")]
pub struct SchoolTeacher {
    #[rest(id)]
    pub id: Uuid,
    /// As on the door.
    #[rest(column = "Full Name", validate(length(max = 40)))]
    pub full_name: String,
    #[rest(write_only, validate(length(max = 128)))]
    pub password: String,
    #[rest(unique, filter, validate(length(max = 4)))]
    pub code: Option<String>,
    pub is_active: bool,
    pub salary: Decimal,
    pub prefs: Option<serde_json::Value>,
    #[rest(filter)]
    pub mentor: Option<Link<SchoolTeacher>>,
    #[rest(inverse = teacher)]
    pub classes: Links<Class>,
    #[rest(inverse = mentor)]
    pub school_teachers_by_mentor: Links<SchoolTeacher>,
}

#[derive(Clone, Debug, RestResource)]
pub struct TokenUse {
    #[rest(id)]
    pub id: i64,
    #[rest(write_only, validate(length(max = 40)))]
    pub used: String,
}

#[derive(Clone, Debug, RestResource)]
#[rest(no_id)]
pub struct ClassSize {
    pub class_id: Option<i64>,
    pub size: Option<i64>,
    #[rest(column = "avg(mark)")]
    pub avg_mark: Option<f64>,
}
