//! The values that attributes take, where darling has no parser for their shape.

use darling::{Error, FromMeta, Result};
use quote::ToTokens;
use syn::{
    Expr, ExprLit, Ident, Lit, LitInt, LitStr, Member, Meta, Path, Token, UnOp, parse::Parse, punctuated::Punctuated,
};

fn list<T: Parse>(item: &Meta, example: &str) -> Result<Vec<T>> {
    let items = item.require_list().and_then(|list| list.parse_args_with(Punctuated::<T, Token![,]>::parse_terminated));
    items.ok().filter(|items| !items.is_empty()).map(Vec::from_iter).ok_or_else(|| expected(example, item))
}

fn value<'m>(item: &'m Meta, example: &str) -> Result<&'m Expr> {
    item.require_name_value().map(|pair| ungrouped(&pair.value)).map_err(|_| expected(example, item))
}

fn ungrouped(expression: &Expr) -> &Expr {
    if let Expr::Group(group) = expression { ungrouped(&group.expr) } else { expression }
}

fn expected(example: &str, item: &Meta) -> Error {
    Error::custom(format!("expected `{}{example}`", item.path().to_token_stream())).with_span(item)
}

/// A number as its text, which a float would round.
fn number(expression: &Expr) -> Option<String> {
    match ungrouped(expression) {
        Expr::Lit(ExprLit { lit: Lit::Int(number), .. }) => Some(number.base10_digits().to_owned()),
        Expr::Lit(ExprLit { lit: Lit::Float(number), .. }) => {
            Some(number.base10_digits().trim_end_matches('.').to_owned())
        }
        Expr::Unary(negated) if matches!(negated.op, UnOp::Neg(_)) => Some(format!("-{}", number(&negated.expr)?)),
        _ => None,
    }
}

/// `key(a, b)`.
pub(crate) struct Names(pub(crate) Vec<Ident>);

impl FromMeta for Names {
    fn from_meta(item: &Meta) -> Result<Self> {
        list(item, "(name, ...)").map(Self)
    }
}

/// `key = word`, with or without quotes.
pub(crate) struct Word(pub(crate) Ident);

impl FromMeta for Word {
    fn from_meta(item: &Meta) -> Result<Self> {
        Ident::from_expr(value(item, " = name")?).map(Self).map_err(|_| expected(" = name", item))
    }
}

/// `key = "name"`, which is not empty.
#[derive(Clone)]
pub(crate) struct Name(pub(crate) LitStr);

impl FromMeta for Name {
    fn from_meta(item: &Meta) -> Result<Self> {
        const EXAMPLE: &str = " = \"name\"";
        let name = LitStr::from_expr(value(item, EXAMPLE)?).ok().filter(|name| !name.value().is_empty());
        name.map(Self).ok_or_else(|| expected(EXAMPLE, item))
    }
}

/// `sort(a, desc(b))`. True stands for descending.
pub(crate) struct SortKeys(pub(crate) Vec<(Ident, bool)>);

impl FromMeta for SortKeys {
    fn from_meta(item: &Meta) -> Result<Self> {
        const EXAMPLE: &str = "(field, desc(field), ...)";
        let key = |key: Meta| match &key {
            Meta::Path(path) => Some((path.get_ident()?.clone(), false)),
            Meta::List(list) if list.path.is_ident("asc") || list.path.is_ident("desc") => {
                Some((list.parse_args().ok()?, list.path.is_ident("desc")))
            }
            _ => None,
        };
        list(item, EXAMPLE)?
            .into_iter()
            .map(key)
            .collect::<Option<_>>()
            .map(Self)
            .ok_or_else(|| expected(EXAMPLE, item))
    }
}

/// `projection(name = Type, ...)`.
pub(crate) struct Projections(pub(crate) Vec<(Ident, Path)>);

impl FromMeta for Projections {
    fn from_meta(item: &Meta) -> Result<Self> {
        const EXAMPLE: &str = "(name = Type, ...)";
        let pair =
            |pair: syn::MetaNameValue| Some((pair.path.get_ident()?.clone(), Path::from_expr(&pair.value).ok()?));
        list(item, EXAMPLE)?
            .into_iter()
            .map(pair)
            .collect::<Option<_>>()
            .map(Self)
            .ok_or_else(|| expected(EXAMPLE, item))
    }
}

#[derive(Clone)]
pub(crate) enum TableName {
    Own(String),
    Diesel(Path),
}

impl FromMeta for TableName {
    fn from_meta(item: &Meta) -> Result<Self> {
        const EXAMPLE: &str = " = \"name\"` or `table = path::to::diesel_table";
        match value(item, EXAMPLE)? {
            Expr::Lit(ExprLit { lit: Lit::Str(name), .. }) if !name.value().is_empty() => Ok(Self::Own(name.value())),
            Expr::Path(path) => Ok(Self::Diesel(path.path.clone())),
            _ => Err(expected(EXAMPLE, item)),
        }
    }
}

/// `column = "a"`, or `column("a", "b")` for a composite id.
#[derive(Clone)]
pub(crate) struct ColumnName(pub(crate) Vec<LitStr>);

impl FromMeta for ColumnName {
    fn from_meta(item: &Meta) -> Result<Self> {
        const EXAMPLE: &str = " = \"name\"";
        let names = match item {
            Meta::List(_) => list(item, EXAMPLE)?,
            _ => vec![LitStr::from_expr(value(item, EXAMPLE)?).map_err(|_| expected(EXAMPLE, item))?],
        };
        if names.iter().any(|name| name.value().is_empty()) { Err(expected(EXAMPLE, item)) } else { Ok(Self(names)) }
    }
}

pub(crate) enum DefaultValue {
    OfType,
    /// Read as the field's type reads text, so `9.99` can be a decimal and `"a"` a newtype.
    Literal(String),
    Expression(Expr),
}

impl FromMeta for DefaultValue {
    fn from_meta(item: &Meta) -> Result<Self> {
        if matches!(item, Meta::Path(_)) {
            return Ok(Self::OfType);
        }
        Ok(match value(item, " = value")? {
            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Self::Literal(text.value()),
            Expr::Lit(ExprLit { lit: Lit::Bool(flag), .. }) => Self::Literal(flag.value.to_string()),
            other => number(other).map_or_else(|| Self::Expression(other.clone()), Self::Literal),
        })
    }
}

pub(crate) struct DecimalSize {
    pub(crate) precision: u32,
    pub(crate) scale: u32,
}

impl FromMeta for DecimalSize {
    fn from_meta(item: &Meta) -> Result<Self> {
        const EXAMPLE: &str = "(digits, places)`, such as `decimal(12, 2)";
        let numbers =
            list::<LitInt>(item, EXAMPLE)?.iter().map(LitInt::base10_parse).collect::<syn::Result<Vec<u32>>>()?;
        match numbers[..] {
            [precision @ 1..=28, scale] if scale <= precision => Ok(Self { precision, scale }),
            [_, _] => {
                Err(Error::custom("a decimal has 1 to 28 digits, and no more places than digits").with_span(item))
            }
            _ => Err(expected(EXAMPLE, item)),
        }
    }
}

/// One end of a range.
pub(crate) struct Bound(pub(crate) String);

impl FromMeta for Bound {
    fn from_meta(item: &Meta) -> Result<Self> {
        const EXAMPLE: &str = " = 0` with a number written out; check against anything else by `with = function";
        number(value(item, EXAMPLE)?).map(Self).ok_or_else(|| expected(EXAMPLE, item))
    }
}

/// `from = author.name`.
pub(crate) struct FieldPath(pub(crate) Vec<Ident>);

impl FromMeta for FieldPath {
    fn from_meta(item: &Meta) -> Result<Self> {
        fn steps(expression: &Expr) -> Option<Vec<Ident>> {
            match ungrouped(expression) {
                Expr::Path(path) => Some(vec![path.path.get_ident()?.clone()]),
                Expr::Field(syn::ExprField { base, member: Member::Named(name), .. }) => {
                    Some([steps(base)?, vec![name.clone()]].concat())
                }
                _ => None,
            }
        }
        steps(value(item, " = field.field")?).map(Self).ok_or_else(|| expected(" = field.field", item))
    }
}
