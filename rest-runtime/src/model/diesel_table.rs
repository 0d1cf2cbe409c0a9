//! A resource's table as diesel's query builder knows it.
//!
//! `diesel::table!` expands to over a hundred lines for each column and needs slow cargo features for
//! wide tables. These two generic types serve every resource instead, for queries on one table.

use std::marker::PhantomData;

use diesel::{
    AppearsOnTable, Column, Expression, QueryResult, QuerySource, SelectableExpression, Table,
    associations::HasTable,
    backend::Backend,
    expression::{
        AsExpression, IsContainedInGroupBy, TypedExpressionType, ValidGrouping, is_aggregate, is_contained_in_group_by,
    },
    internal::table_macro::{
        FromClause, NoFromClause, PlainQuerySource, SelectStatement, StaticQueryFragment, StaticQueryFragmentInstance,
        ops, returning::ReturningQuerySource,
    },
    query_builder::{AsQuery, AstPass, IntoUpdateTarget, QueryFragment, QueryId, UpdateTarget},
    query_source::{AppearsInFromClause, Never, Once},
    sql_types::{self, SqlType},
};
use rest_store::model::TableSource;

use crate::model::Modelled;

/// The diesel table of a resource whose table is derived: `Task::table()`. Name the columns you want with `select`.
pub struct DieselTable<R>(PhantomData<fn() -> R>);

/// A column of a [`DieselTable`]: `Task::TITLE.column()`.
pub struct DieselColumn<R, SqlType, const INDEX: usize>(PhantomData<fn() -> (R, SqlType)>);

/// diesel wants a key and a default selection of every table. Ours is the first column.
type FirstColumn<R> = DieselColumn<R, sql_types::Nullable<sql_types::Binary>, 0>;

macro_rules! marker_impls {
    ([$($parameters:tt)*] $ty:ty) => {
        impl<$($parameters)*> Default for $ty {
            fn default() -> Self {
                Self(PhantomData)
            }
        }

        impl<$($parameters)*> Clone for $ty {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<$($parameters)*> Copy for $ty {}

        impl<$($parameters)*> QueryId for $ty where Self: 'static {
            type QueryId = Self;
        }
    };
}

marker_impls!([R] DieselTable<R>);
marker_impls!([R, S, const INDEX: usize] DieselColumn<R, S, INDEX>);

impl<R: Modelled> StaticQueryFragment for DieselTable<R> {
    type Component = TableName;
    const STATIC_COMPONENT: &'static TableName = &match R::MODEL.table {
        TableSource::Own(name) => TableName { schema: R::MODEL.schema, name },
        _ => panic!("this resource has a `diesel::table!` of its own: query that"),
    };
}

#[doc(hidden)]
pub struct TableName {
    schema: Option<&'static str>,
    name: &'static str,
}

impl<DB: Backend> QueryFragment<DB> for TableName {
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, DB>) -> QueryResult<()> {
        if let Some(schema) = self.schema {
            out.push_identifier(schema)?;
            out.push_sql(".");
        }
        out.push_identifier(self.name)
    }
}

impl<R: Modelled> QuerySource for DieselTable<R> {
    type FromClause = StaticQueryFragmentInstance<Self>;
    type DefaultSelection = FirstColumn<R>;

    fn from_clause(&self) -> Self::FromClause {
        StaticQueryFragmentInstance::new()
    }

    fn default_selection(&self) -> FirstColumn<R> {
        DieselColumn::default()
    }
}

impl<R: Modelled> PlainQuerySource for DieselTable<R> {}

impl<R: Modelled, DB: Backend> QueryFragment<DB> for DieselTable<R> {
    fn walk_ast<'b>(&'b self, out: AstPass<'_, 'b, DB>) -> QueryResult<()> {
        Self::STATIC_COMPONENT.walk_ast(out)
    }
}

impl<R: Modelled> AsQuery for DieselTable<R> {
    type SqlType = <FirstColumn<R> as Expression>::SqlType;
    type Query = SelectStatement<FromClause<Self>>;

    fn as_query(self) -> Self::Query {
        SelectStatement::simple(self)
    }
}

impl<R: Modelled> Table for DieselTable<R> {
    type PrimaryKey = FirstColumn<R>;
    type AllColumns = FirstColumn<R>;

    fn primary_key(&self) -> FirstColumn<R> {
        DieselColumn::default()
    }

    fn all_columns() -> FirstColumn<R> {
        DieselColumn::default()
    }
}

impl<R: Modelled> HasTable for DieselTable<R> {
    type Table = Self;

    fn table() -> Self {
        Self::default()
    }
}

impl<R: Modelled> IntoUpdateTarget for DieselTable<R> {
    type WhereClause = <<Self as AsQuery>::Query as IntoUpdateTarget>::WhereClause;

    fn into_update_target(self) -> UpdateTarget<Self, Self::WhereClause> {
        self.as_query().into_update_target()
    }
}

impl<R> AppearsInFromClause<Self> for DieselTable<R> {
    type Count = Once;
}

impl<R> AppearsInFromClause<DieselTable<R>> for NoFromClause {
    type Count = Never;
}

impl<R, Statement> AppearsInFromClause<DieselTable<R>> for ReturningQuerySource<Statement, DieselTable<R>> {
    type Count = Once;
}

impl<R, S: TypedExpressionType, const INDEX: usize> Expression for DieselColumn<R, S, INDEX> {
    type SqlType = S;
}

impl<R: Modelled, S: TypedExpressionType, const INDEX: usize> Column for DieselColumn<R, S, INDEX> {
    type Table = DieselTable<R>;
    const NAME: &'static str = match R::MODEL.fields[INDEX].columns {
        [] => R::MODEL.fields[INDEX].ident,
        [name, ..] => name,
    };
}

impl<R: Modelled, S: TypedExpressionType, const INDEX: usize, DB: Backend> QueryFragment<DB>
    for DieselColumn<R, S, INDEX>
{
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, DB>) -> QueryResult<()> {
        if !out.should_skip_from() {
            DieselTable::<R>::STATIC_COMPONENT.walk_ast(out.reborrow())?;
            out.push_sql(".");
        }
        out.push_identifier(Self::NAME)
    }
}

impl<R, S: TypedExpressionType, const INDEX: usize, Source> AppearsOnTable<Source> for DieselColumn<R, S, INDEX> where
    Source: AppearsInFromClause<DieselTable<R>, Count = Once>
{
}

impl<R, S: TypedExpressionType, const INDEX: usize, Source> SelectableExpression<Source> for DieselColumn<R, S, INDEX> where
    Self: AppearsOnTable<Source>
{
}

impl<R, S, const INDEX: usize> ValidGrouping<()> for DieselColumn<R, S, INDEX> {
    type IsAggregate = is_aggregate::No;
}

impl<R, S, const INDEX: usize> ValidGrouping<Self> for DieselColumn<R, S, INDEX> {
    type IsAggregate = is_aggregate::Yes;
}

impl<R, S, const INDEX: usize> IsContainedInGroupBy<Self> for DieselColumn<R, S, INDEX> {
    type Output = is_contained_in_group_by::Yes;
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident),*) => {$(
        impl<R, S, const INDEX: usize, Rhs> std::ops::$operator<Rhs> for DieselColumn<R, S, INDEX>
        where
            S: TypedExpressionType + sql_types::ops::$operator<Rhs: SqlType + TypedExpressionType>,
            Rhs: AsExpression<S::Rhs>,
        {
            type Output = ops::$operator<Self, Rhs::Expression>;

            fn $method(self, rhs: Rhs) -> Self::Output {
                ops::$operator::new(self, rhs.as_expression())
            }
        }
    )*};
}

arithmetic!(Add add, Sub sub, Mul mul, Div div);
