//! Lets a [`Link`] be a field of a struct that has diesel's own derives: it is read and bound as its id.

use diesel::{
    backend::Backend,
    deserialize::{self, FromSql, Queryable},
    expression::{AsExpression, TypedExpressionType},
    sql_types::{SingleValue, SqlType},
};

use super::{Link, RestResource};

impl<R: RestResource<Id: FromSql<S, DB>>, S, DB: Backend> FromSql<S, DB> for Link<R> {
    fn from_sql(raw: DB::RawValue<'_>) -> deserialize::Result<Self> {
        R::Id::from_sql(raw).map(Self::to)
    }
}

impl<R: RestResource<Id: FromSql<S, DB>>, S: SingleValue, DB: Backend> Queryable<S, DB> for Link<R> {
    type Row = Self;

    fn build(row: Self) -> deserialize::Result<Self> {
        Ok(row)
    }
}

macro_rules! bound_as_id {
    ($($ty:ty),*) => {$(
        impl<R: RestResource<Id: AsExpression<S>>, S: SqlType + TypedExpressionType> AsExpression<S> for $ty {
            type Expression = <R::Id as AsExpression<S>>::Expression;

            fn as_expression(self) -> Self::Expression {
                self.id().as_expression()
            }
        }
    )*};
}

bound_as_id!(Link<R>, &Link<R>);
