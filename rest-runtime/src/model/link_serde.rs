//! Links in serde, as their ids. A URI needs a request, which serde does not have.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Link, LinkBack, Links, RestResource};

impl<R: RestResource<Id: Serialize>> Serialize for Link<R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.id().serialize(serializer)
    }
}

impl<'de, R: RestResource<Id: Deserialize<'de>>> Deserialize<'de> for Link<R> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        R::Id::deserialize(deserializer).map(Self::to)
    }
}

/// A list, or null if it is not loaded.
impl<R: RestResource<Id: Serialize>> Serialize for Links<R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.loaded().serialize(serializer)
    }
}

impl<'de, R: RestResource<Id: Deserialize<'de>>> Deserialize<'de> for Links<R> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Option::<Vec<Link<R>>>::deserialize(deserializer)?.map(Self::from_iter).unwrap_or_default())
    }
}

/// A list of at most one, or null if it is not loaded: saving it must not unlink a row that was only not looked for.
impl<R: RestResource<Id: Serialize>> Serialize for LinkBack<R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.loaded().map(Vec::from_iter).serialize(serializer)
    }
}

impl<'de, R: RestResource<Id: Deserialize<'de>>> Deserialize<'de> for LinkBack<R> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Option::<Vec<Link<R>>>::deserialize(deserializer)? {
            None => Ok(Self::default()),
            Some(links) if links.len() > 1 => Err(serde::de::Error::invalid_length(links.len(), &"at most one id")),
            Some(mut links) => Ok(links.pop().into()),
        }
    }
}
