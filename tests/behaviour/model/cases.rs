//! What is drawn: rows of three resources that link to each other in every way, hooks, and requests.

use std::collections::BTreeSet;

use proptest::{
    collection::{btree_set, vec},
    option,
    prelude::*,
    sample::select,
};

pub type Id = i64;
pub type Ids = BTreeSet<Id>;

/// In the order of their names. Each links to the next, and the last to the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Ant,
    Bee,
    Cat,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Ant, Self::Bee, Self::Cat];

    pub fn next(self) -> Self {
        Self::ALL[(self as usize + 1) % 3]
    }

    pub fn previous(self) -> Self {
        self.next().next()
    }

    pub fn path(self) -> &'static str {
        ["ants", "bees", "cats"][self as usize]
    }

    /// Without hooks and a log, nothing needs to see a cat.
    pub fn publishes(self) -> bool {
        self != Self::Cat
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct At(pub Kind, pub Id);

impl At {
    pub fn url(self) -> String {
        format!("/{}/{}", self.0.path(), self.1)
    }
}

/// In the order of the fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Association {
    /// Cascades.
    Parent,
    /// Cascades.
    Owner,
    /// Is set to null.
    Friend,
    /// Refuses a delete.
    Guard,
    /// Many-to-many, and is set to null.
    Tags,
    /// The inverse of `Owner`.
    Owned,
    /// The inverse of `Tags`.
    Tagged,
}

impl Association {
    pub const ALL: [Self; 7] =
        [Self::Parent, Self::Owner, Self::Friend, Self::Guard, Self::Tags, Self::Owned, Self::Tagged];

    pub fn name(self) -> &'static str {
        ["parent", "owner", "friend", "guard", "tags", "owned", "tagged"][self as usize]
    }

    pub fn is_to_one(self) -> bool {
        self < Self::Tags
    }

    pub fn owner(self) -> Option<Self> {
        match self {
            Self::Owned => Some(Self::Owner),
            Self::Tagged => Some(Self::Tags),
            _ => None,
        }
    }

    pub fn target(self, of: Kind) -> Kind {
        match self {
            Self::Parent => of,
            Self::Owner | Self::Guard | Self::Tags => of.next(),
            Self::Friend | Self::Owned | Self::Tagged => of.previous(),
        }
    }
}

/// A child, whose write-only secret follows from its text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    pub text: String,
    /// An ant.
    pub about: Option<Id>,
}

#[derive(Clone, Debug)]
pub enum Edit {
    AddToCount,
    Label(String),
    /// This and the next are members of one flattened value.
    SpotName(String),
    AddToSpotSize,
    PushNote(Note),
    DropFirstNote,
    /// A to-one takes the first of them.
    Set(Association, Ids),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Add,
    Remove,
}

#[derive(Clone, Copy, Debug)]
pub enum Target {
    Own,
    Linked(Association),
    Row(At),
}

/// What a hook does through the repository. It passes over a row that is not there, or is there to be created.
#[derive(Clone, Debug)]
pub enum Call {
    Create(Vec<Edit>),
    Update(Edit),
    Link(Association, Verb, Id),
    Delete,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shield {
    None,
    /// A failure is swallowed.
    Savepoint,
    /// The savepoint is undone in any case.
    Undone,
}

#[derive(Clone, Debug)]
pub enum Action {
    /// Only a hook that has its entity as `&mut` can.
    EditEntity(Edit),
    Call(Target, Call, Shield),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    BeforeCreate,
    AfterCreate,
    BeforeSave,
    AfterSave,
    BeforeLink,
    AfterLink,
    BeforeDelete,
    AfterDelete,
}

/// A resource that has any script has two hooks for each moment.
#[derive(Clone, Debug)]
pub struct Script {
    pub kind: Kind,
    pub moment: Moment,
    pub is_second: bool,
    pub action: Action,
}

/// Hooks act only this deep inside each other, so that every request ends.
pub const DEEPEST: usize = 2;

#[derive(Clone, Debug)]
pub enum Request {
    Create(At, Vec<Edit>),
    MergePatch(At, Vec<Edit>),
    JsonPatch(At, Vec<Edit>),
    Link(At, Association, Verb, Id),
    ReplaceLinks(At, Association, Ids),
    Delete(At),
}

#[derive(Clone, Debug)]
pub struct Case {
    pub registration: Vec<Kind>,
    pub has_log: bool,
    /// Made while the hooks do nothing.
    pub graph: Vec<(At, Edit)>,
    pub scripts: Vec<Script>,
    pub requests: Vec<Request>,
}

/// The rows that are there at the start. One more id is in play.
pub const FIRST_IDS: [Id; 3] = [1, 2, 3];

fn id() -> impl Strategy<Value = Id> {
    prop_oneof![8 => select(&FIRST_IDS[..]), 1 => Just(4)]
}

fn kind() -> impl Strategy<Value = Kind> {
    select(&Kind::ALL[..])
}

fn at() -> impl Strategy<Value = At> {
    (kind(), id()).prop_map(|(kind, id)| At(kind, id))
}

fn association() -> impl Strategy<Value = Association> {
    select(&Association::ALL[..])
}

fn verb() -> impl Strategy<Value = Verb> {
    select(&[Verb::Add, Verb::Remove][..])
}

fn word() -> impl Strategy<Value = String> {
    select(&["a", "b"][..]).prop_map(str::to_owned)
}

fn edit() -> impl Strategy<Value = Edit> {
    prop_oneof![
        2 => Just(Edit::AddToCount),
        2 => word().prop_map(Edit::Label),
        1 => word().prop_map(Edit::SpotName),
        1 => Just(Edit::AddToSpotSize),
        2 => (word(), option::weighted(0.3, id())).prop_map(|(text, about)| Edit::PushNote(Note { text, about })),
        1 => Just(Edit::DropFirstNote),
        8 => (association(), btree_set(id(), 0..3)).prop_map(|(association, ids)| Edit::Set(association, ids)),
    ]
}

fn action() -> impl Strategy<Value = Action> {
    let to_one = select(&Association::ALL[..4]);
    let target =
        prop_oneof![3 => Just(Target::Own), 2 => to_one.prop_map(Target::Linked), 3 => at().prop_map(Target::Row)];
    let call = prop_oneof![
        5 => edit().prop_map(Call::Update),
        3 => (association(), verb(), id()).prop_map(|(association, verb, id)| Call::Link(association, verb, id)),
        2 => Just(Call::Delete),
        2 => vec(edit(), 0..2).prop_map(Call::Create),
    ];
    let shield = prop_oneof![4 => Just(Shield::None), 3 => Just(Shield::Savepoint), 1 => Just(Shield::Undone)];
    prop_oneof![
        1 => edit().prop_map(Action::EditEntity),
        7 => (target, call, shield).prop_map(|(target, call, shield)| Action::Call(target, call, shield)),
    ]
}

fn script() -> impl Strategy<Value = Script> {
    use Moment::*;
    let moments = &[
        BeforeSave,
        BeforeSave,
        AfterSave,
        BeforeCreate,
        AfterCreate,
        BeforeLink,
        AfterLink,
        BeforeDelete,
        AfterDelete,
    ];
    (kind(), select(&moments[..]), any::<bool>(), action()).prop_map(|(kind, moment, is_second, action)| Script {
        kind,
        moment,
        is_second,
        action,
    })
}

fn request() -> impl Strategy<Value = Request> {
    let edits = || vec(edit(), 0..4);
    prop_oneof![
        3 => (at(), edits()).prop_map(|(at, edits)| Request::MergePatch(at, edits)),
        2 => (at(), edits()).prop_map(|(at, edits)| Request::JsonPatch(at, edits)),
        4 => (at(), edits()).prop_map(|(at, edits)| Request::Create(at, edits)),
        2 => (at(), association(), verb(), id()).prop_map(|(at, association, verb, id)| Request::Link(at, association, verb, id)),
        1 => (at(), association(), btree_set(id(), 0..3)).prop_map(|(at, association, ids)| Request::ReplaceLinks(at, association, ids)),
        2 => at().prop_map(Request::Delete),
    ]
}

pub fn case() -> impl Strategy<Value = Case> {
    let registration = Just(Kind::ALL.to_vec()).prop_shuffle();
    (registration, any::<bool>(), vec((at(), edit()), 0..40), vec(script(), 0..14), vec(request(), 1..16)).prop_map(
        |(registration, has_log, graph, scripts, requests)| Case { registration, has_log, graph, scripts, requests },
    )
}
