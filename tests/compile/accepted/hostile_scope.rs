//! Nothing is imported, and the prelude's names mean something else.

#![no_implicit_prelude]

#[expect(dead_code, reason = "they are here to be in the way")]
mod shadows {
    pub type Result<T> = ::std::result::Result<T, ()>;
    pub struct Option;
    pub struct Some;
    pub struct None;
    pub struct Ok;
    pub struct Err;
    pub struct Box;
    pub struct Vec;
    pub struct String;
    pub trait Default {}
    pub trait From {}
}

#[allow(unused_imports, reason = "they are here to be in the way")]
use shadows::*;

#[derive(::rest_runtime::RestResource)]
#[rest(computed(length), projection(brief = Brief))]
struct Note {
    #[rest(id)]
    id: i64,
    #[rest(default = "none", validate(not_blank, pattern = "[a-z]+"))]
    title: ::std::string::String,
    #[rest(default)]
    count: i32,
    mood: ::std::option::Option<Mood>,
    #[rest(contained)]
    marks: ::std::vec::Vec<Mark>,
}

impl Note {
    fn length(&self) -> i64 {
        self.title.len() as i64
    }
}

#[derive(::rest_runtime::RestValue)]
enum Mood {
    Ok,
    None,
}

#[derive(::rest_runtime::RestValue)]
struct Stars(i16);

#[derive(::rest_runtime::RestPart)]
struct Mark {
    stars: Stars,
}

#[derive(::rest_runtime::RestProjection)]
struct Brief {
    count: i32,
}

struct Notes;

#[::rest_runtime::repository_event_handler]
impl Notes {
    #[before_create]
    async fn count(&self, note: &mut Note) -> ::rest_runtime::RestResult<()> {
        note.count += 1;
        ::std::result::Result::Ok(())
    }
}

#[::rest_runtime::repository_searches(Note)]
impl Notes {
    #[search]
    fn titled(text: ::std::string::String) -> ::rest_runtime::Condition<Note> {
        Note::TITLE.contains(text)
    }
}

pub fn add_to(rest: ::rest_runtime::Rest) -> ::rest_runtime::Rest {
    rest.resource::<Note>().handler(Notes).searches(Notes)
}
