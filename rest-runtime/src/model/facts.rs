//! The facts that follow from a type. Generated code starts from these, and names only what differs.

use std::any::Any;

use rest_store::model::{Access, Computed, FieldModel, Model, OnDelete, Paging, Role, Source, TableSource, Value};

use super::{FieldType, Modelled, Shown};

pub const fn model_of<E: Modelled>(stem: &'static str) -> Model {
    Model {
        name: E::__NAME,
        type_id: std::any::TypeId::of::<E>,
        stem,
        description: "",
        path: "",
        collection_rel: "",
        item_rel: "",
        usual_plural: None,
        table: TableSource::Derived,
        schema: None,
        renamed_from: None,
        fields: &[],
        computed: &[],
        operations: &[],
        unique_keys: &[],
        indexes: &[],
        default_sort: &[],
        paging: Paging::Counted,
        require_if_match: false,
        publishes: false,
        is_shared: false,
        cache_control: None,
        projections: &[],
        excerpt: None,
        build: |record| Ok(Box::new(E::from_record(record).map_err(crate::RestError::relayed)?)),
    }
}

pub(super) const fn field_of<T: FieldType>() -> FieldModel {
    FieldModel {
        ident: "",
        name: "",
        description: "",
        columns: &[],
        renamed_from: None,
        sequence: None,
        kind: T::KIND,
        nullable: T::NULLABLE,
        linked_name: T::LINKED_NAME,
        enum_name: T::ENUM_NAME,
        source: Source::Columns,
        role: Role::Plain,
        access: Access::ReadWrite,
        create_only: false,
        default: None,
        digits: None,
        rules: &[],
        wordings: &[],
        unique: false,
        index: false,
        filter: false,
        searchable: false,
        path: None,
        depth: None,
        lookup: false,
        tenant: false,
        on_delete: OnDelete::Refuse,
        unscoped: false,
        is_skipped_by_serde: false,
        schema: None,
        convert: if T::CONVERTS { Some(|value| Ok(T::from_value(value)?.to_value())) } else { None },
    }
}

/// `_method` only gives the type, which a macro cannot see.
pub const fn computed_by<E: 'static, T: Shown>(
    ident: &'static str,
    name: &'static str,
    _method: fn(&'static E) -> T,
    get: fn(&dyn Any) -> Value,
) -> Computed {
    Computed { ident, name, kind: T::KIND, nullable: T::NULLABLE, get }
}

#[doc(hidden)]
#[macro_export]
macro_rules! __computed {
    ($owner:ty, $method:ident, $ident:literal, $name:literal) => {
        $crate::__private::computed_by($ident, $name, <$owner>::$method, |entity| {
            let value = entity.downcast_ref().map(<$owner>::$method);
            $crate::__private::Shown::to_value(&value)
        })
    };
}
