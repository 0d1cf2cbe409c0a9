use rest_store::model::{Key, Value};

use super::FieldType;

/// The id of a resource: the type of its `#[rest(id)]` field, or a tuple of them where it has several.
#[diagnostic::on_unimplemented(message = "`{Self}` cannot be an id")]
pub trait Id: Sized + Send + Sync + 'static {
    #[doc(hidden)]
    fn add_to(&self, key: &mut Key);

    #[doc(hidden)]
    fn take_from(values: &mut std::vec::IntoIter<Value>) -> Result<Self, String>;
}

impl<T: FieldType> Id for T {
    fn add_to(&self, key: &mut Key) {
        key.push(self.to_value());
    }

    fn take_from(values: &mut std::vec::IntoIter<Value>) -> Result<Self, String> {
        T::from_value(Key::next_field(T::KIND, values))
    }
}

/// That of a resource with `no_id`, which names no row.
impl Id for () {
    fn add_to(&self, _: &mut Key) {}

    fn take_from(_: &mut std::vec::IntoIter<Value>) -> Result<Self, String> {
        Ok(())
    }
}

macro_rules! composite_id {
    ($($part:ident $index:tt),*) => {
        impl<$($part: FieldType),*> Id for ($($part,)*) {
            fn add_to(&self, key: &mut Key) {
                $(self.$index.add_to(key);)*
            }

            fn take_from(values: &mut std::vec::IntoIter<Value>) -> Result<Self, String> {
                Ok(($($part::take_from(values)?,)*))
            }
        }
    };
}

composite_id!(A 0, B 1);
composite_id!(A 0, B 1, C 2);
composite_id!(A 0, B 1, C 2, D 3);
composite_id!(A 0, B 1, C 2, D 3, E 4);
composite_id!(A 0, B 1, C 2, D 3, E 4, F 5);

/// The values of a typed id.
pub(crate) fn key_of<I: Id>(id: &I) -> Key {
    let mut key = Key::default();
    id.add_to(&mut key);
    key
}
