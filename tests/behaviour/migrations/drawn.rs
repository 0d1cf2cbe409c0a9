//! Models that are drawn from a seed, and changed as their users would.

use std::cell::RefCell;

use fastrand::Rng;
use rest_runtime::__private::{AsField, model_of};
use rest_store::model::{
    Digits, FieldModel, FormerName, IdSource, Join, ModelRef, Operation, Role, Source, TableSource,
};

use super::*;

pub(super) const MOST_STRUCTS: usize = 5;

/// The first six can all hold a small whole number.
pub(super) const KINDS: [Kind; 11] = [
    Kind::I16,
    Kind::I32,
    Kind::I64,
    Kind::F64,
    Kind::Decimal,
    Kind::Text,
    Kind::Bool,
    Kind::Date,
    Kind::Timestamp,
    Kind::Uuid,
    Kind::Enum(&["A", "B"]),
];

#[derive(Clone, Debug)]
pub(super) struct Struct {
    pub(super) name: String,
    pub(super) former: Option<String>,
    pub(super) has_wide_id: bool,
    pub(super) has_trash: bool,
    pub(super) fields: Vec<Field>,
}

#[derive(Clone, Debug)]
pub(super) struct Field {
    /// The same under any name.
    pub(super) number: usize,
    pub(super) name: String,
    pub(super) former: Option<String>,
    pub(super) holds: Holds,
    pub(super) nullable: bool,
    pub(super) unique: bool,
    pub(super) index: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Holds {
    Plain(Kind),
    Link(usize),
    Links(usize),
    Children,
}

/// A struct keeps its place, which stays empty once it is removed.
#[derive(Clone, Debug, Default)]
pub(super) struct Design {
    pub(super) structs: [Option<Struct>; MOST_STRUCTS],
    made: usize,
    names: usize,
}

impl Design {
    pub(super) fn draw(random: &mut Rng) -> Self {
        let mut design = Self::default();
        (0..3).for_each(|_| design.add_struct(random));
        for _ in 0..10 {
            design.add_field(random.usize(..3), random);
        }
        design
    }

    pub(super) fn changed(&self, random: &mut Rng) -> Self {
        let mut next = self.clone();
        (0..random.usize(1..8)).for_each(|_| next.change(self, random));
        next
    }

    fn name(&mut self, start: &str) -> String {
        self.names += 1;
        format!("{start}{}", self.names)
    }

    fn any_struct(&self, random: &mut Rng) -> usize {
        random.choice(Vec::from_iter((0..MOST_STRUCTS).filter(|&place| self.structs[place].is_some()))).unwrap()
    }

    fn add_struct(&mut self, random: &mut Rng) {
        if self.made < MOST_STRUCTS {
            let name = self.name("thing");
            self.structs[self.made] = Some(Struct {
                name,
                former: None,
                has_wide_id: random.bool(),
                has_trash: random.u8(..4) == 0,
                fields: Vec::new(),
            });
            self.made += 1;
        }
    }

    fn add_field(&mut self, place: usize, random: &mut Rng) {
        let holds = match random.u8(..10) {
            0 | 1 => Holds::Link(self.any_struct(random)),
            2 => Holds::Links(self.any_struct(random)),
            3 => Holds::Children,
            _ => Holds::Plain(KINDS[random.usize(..KINDS.len())]),
        };
        let name = self.name("field");
        let field = Field {
            number: self.names,
            name,
            former: None,
            holds,
            nullable: random.bool(),
            unique: random.u8(..5) == 0,
            index: random.u8(..4) == 0,
        };
        self.structs[place].as_mut().unwrap().fields.push(field);
    }

    fn change(&mut self, earlier: &Self, random: &mut Rng) {
        let place = self.any_struct(random);
        let new_name = self.name("renamed");
        let others = self.structs.iter().flatten().count() - 1;
        let own = self.structs[place].as_mut().unwrap();
        let field = random.usize(..own.fields.len().max(1));
        match (random.u8(..16), own.fields.get_mut(field)) {
            (0, _) => self.add_struct(random),
            (1, _) if others > 0 => self.remove_struct(place),
            (2, _) => own.former = own.former.take().or(Some(std::mem::replace(&mut own.name, new_name.clone()))),
            (3, _) => own.has_wide_id = !own.has_wide_id,
            (4, _) => own.has_trash = !own.has_trash,
            (5, Some(_)) => drop(own.fields.remove(field)),
            (6 | 7, Some(field)) => {
                field.former = field.former.take().or(Some(std::mem::replace(&mut field.name, new_name.clone())))
            }
            (8, Some(field)) => field.nullable = !field.nullable,
            (9, Some(field)) => field.unique = !field.unique,
            (10, Some(field)) => field.index = !field.index,
            (11..=13, Some(field)) => field.holds = retyped(earlier.field(field.number).unwrap_or(field).holds, random),
            _ => self.add_field(place, random),
        }
    }

    fn remove_struct(&mut self, place: usize) {
        self.structs[place] = None;
        for other in self.structs.iter_mut().flatten() {
            other
                .fields
                .retain(|field| !matches!(field.holds, Holds::Link(target) | Holds::Links(target) if target == place));
        }
    }

    pub(super) fn field(&self, number: usize) -> Option<&Field> {
        self.structs.iter().flatten().flat_map(|each| &each.fields).find(|field| field.number == number)
    }

    /// Links lead to the models that were made last on this thread.
    pub(super) fn models(&self) -> Vec<&'static Model> {
        let models = self.structs.each_ref().map(|each| each.as_ref().map(|each| &*Box::leak(Box::new(each.model()))));
        MODELS.set(models);
        models.into_iter().flatten().collect()
    }
}

/// To a type that holds the small values that the test stores.
fn retyped(holds: Holds, random: &mut Rng) -> Holds {
    let Holds::Plain(kind) = holds else { return holds };
    Holds::Plain(match kind {
        Kind::I16 | Kind::I32 | Kind::I64 | Kind::F64 | Kind::Decimal => KINDS[random.usize(..6)],
        Kind::Date => Kind::Timestamp,
        Kind::Timestamp => Kind::Date,
        _ => Kind::Text,
    })
}

thread_local! {
    static MODELS: RefCell<[Option<&'static Model>; MOST_STRUCTS]> = const { RefCell::new([None; MOST_STRUCTS]) };
}

fn model_at<const PLACE: usize>() -> &'static Model {
    MODELS.with_borrow(|models| models[PLACE].unwrap())
}

const TARGETS: [ModelRef; MOST_STRUCTS] = [model_at::<0>, model_at::<1>, model_at::<2>, model_at::<3>, model_at::<4>];

#[derive(RestPart)]
struct Child {
    label: String,
}

fn leak(text: &str) -> &'static str {
    text.to_owned().leak()
}

impl Struct {
    fn model(&self) -> Model {
        let plain = |ident, kind| FieldModel { ident, name: ident, kind, ..<i64 as AsField>::FIELD };
        let id = FieldModel {
            role: Role::Id(IdSource::ByType),
            ..plain("id", if self.has_wide_id { Kind::I64 } else { Kind::I32 })
        };
        let trash = self.has_trash.then(|| FieldModel {
            role: Role::DeletedAt,
            nullable: true,
            ..plain("deleted_at", Kind::Timestamp)
        });
        let fields = self.fields.iter().map(|field| field.model(plain(leak(&field.name), Kind::Text)));
        let name = leak(&self.name);
        Model {
            name,
            path: name,
            table: TableSource::Own(name),
            renamed_from: self.former.as_deref().map(leak).map(|name| FormerName { name, stem: name, table: name }),
            fields: Vec::from_iter([id].into_iter().chain(trash).chain(fields)).leak(),
            operations: &[Operation::List, Operation::Create],
            ..model_of::<Child>(name)
        }
    }
}

impl Field {
    /// Three rows cannot differ in the others.
    pub(super) fn is_unique(&self) -> bool {
        self.unique && !matches!(self.holds, Holds::Plain(Kind::Bool | Kind::Enum(_) | Kind::Text))
    }

    fn model(&self, plain: FieldModel) -> FieldModel {
        let named = FieldModel { renamed_from: self.former.as_deref().map(leak), ..plain };
        let in_column =
            |kind| FieldModel { kind, nullable: self.nullable, unique: self.is_unique(), index: self.index, ..named };
        match self.holds {
            Holds::Plain(Kind::Decimal) => {
                FieldModel { digits: Some(Digits { precision: 12, scale: 2 }), ..in_column(Kind::Decimal) }
            }
            Holds::Plain(kind) => in_column(kind),
            Holds::Link(target) => in_column(Kind::Link(TARGETS[target])),
            Holds::Links(target) => {
                let join = Join { table: TableSource::Derived, schema: None, owner_columns: &[], target_columns: &[] };
                FieldModel { kind: Kind::Links(TARGETS[target]), source: Source::ManyToMany(join), ..named }
            }
            Holds::Children => FieldModel { kind: <Vec<Child> as AsField>::FIELD.kind, source: Source::Part, ..named },
        }
    }
}
