//! JSON Patch (RFC 6902) and merge patch (RFC 7396), on a tree whose numbers are exact.

use rest_store::json::Json;

use crate::{Limits, RestError, RestResult};

pub(crate) fn merge_patch(target: &mut Json, patch: &Json) {
    let Json::Object(changes) = patch else {
        *target = patch.clone();
        return;
    };
    let mut members = match std::mem::replace(target, Json::Null) {
        Json::Object(members) => members,
        _ => Box::default(),
    };
    for (key, change) in changes.iter() {
        if *change == Json::Null {
            members.swap_remove(key);
        } else {
            merge_patch(members.entry(key.clone()).or_insert(Json::Null), change);
        }
    }
    *target = Json::Object(members);
}

type Pointer = Vec<String>;

#[derive(Clone, Debug)]
enum Action {
    Add(Json),
    Remove,
    Replace(Json),
    Move(Pointer),
    Copy(Pointer),
    Test(Json),
}

#[derive(Clone, Debug)]
pub(crate) struct JsonPatch(Vec<(Pointer, Action)>);

impl JsonPatch {
    pub(crate) fn parse(body: &Json, limits: &Limits) -> RestResult<Self> {
        let Json::Array(operations) = body else {
            return Err(RestError::bad_request("a JSON Patch is an array of operations").with_code("malformed_patch"));
        };
        if operations.len() > limits.patch_operations {
            let what = "the patch has too many operations";
            return Err(RestError::over_limit(what, "patch_operations", limits.patch_operations));
        }
        let parse = |(index, operation)| parse_operation(operation).map_err(|why| refusal(index, &why));
        operations.iter().enumerate().map(parse).collect::<Result<_, _>>().map(Self)
    }

    /// Whether any operation takes a value from the document.
    pub(crate) fn reads(&self) -> bool {
        self.0.iter().any(|(_, action)| matches!(action, Action::Test(_) | Action::Copy(_) | Action::Move(_)))
    }

    /// The places that the patch changes.
    pub(crate) fn written(&self) -> impl Iterator<Item = &[String]> {
        self.0.iter().flat_map(|(path, action)| match action {
            Action::Test(_) => vec![],
            Action::Move(from) => vec![path.as_slice(), from],
            _ => vec![path.as_slice()],
        })
    }

    /// `unseen` says which places can be replaced or removed although the document leaves them out.
    pub(crate) fn apply(
        &self,
        document: &mut Json,
        unseen: impl Fn(&[String]) -> bool,
        limits: &Limits,
    ) -> RestResult<()> {
        let mut growth = 0;
        for (index, (path, action)) in self.0.iter().enumerate() {
            let missing = |path: &[String]| refusal(index, &format!("there is nothing at `{:.200}`", show(path)));
            let value = match action {
                Action::Add(value) => value.clone(),
                Action::Replace(value) => match find(document, path) {
                    Some(place) => {
                        check_depth(path, value, limits)?;
                        *place = value.clone();
                        continue;
                    }
                    None if unseen(path) => value.clone(),
                    None => return Err(missing(path)),
                },
                Action::Remove if unseen(path) => Json::Null,
                Action::Remove => {
                    take(document, path).ok_or_else(|| missing(path))?;
                    continue;
                }
                Action::Move(from) if path.len() > from.len() && path.starts_with(from) => {
                    return Err(refusal(index, "a value cannot move into itself"));
                }
                Action::Move(from) => take(document, from).ok_or_else(|| missing(from))?,
                Action::Copy(from) => {
                    let value = find(document, from).ok_or_else(|| missing(from))?;
                    growth += value.to_string().len();
                    if growth > limits.patch_growth {
                        let what = "the patch copies too much";
                        return Err(RestError::over_limit(what, "patch_growth", limits.patch_growth));
                    }
                    value.clone()
                }
                Action::Test(expected) => {
                    if find(document, path).ok_or_else(|| missing(path))?.same_as(expected) {
                        continue;
                    }
                    let detail = format!("patch operation {index}: the test of `{}` failed", show(path));
                    return Err(RestError::conflict(detail).with_code("patch_test_failed"));
                }
            };
            check_depth(path, &value, limits)?;
            add(document, path, value).ok_or_else(|| missing(path))?;
        }
        Ok(())
    }

    /// Moves the parts of a [`Json::outline`] as [`Self::apply`] has moved those of its document. What the patch brings in
    /// or copies is an outline too, which `on_insert` sees if it is one more item in an array.
    pub(crate) fn apply_to_outline(&self, outline: &mut Json, on_insert: impl Fn(&mut Json)) {
        for (path, action) in &self.0 {
            let mut value = match action {
                Action::Test(_) => continue,
                Action::Remove => {
                    take(outline, path);
                    continue;
                }
                Action::Replace(value) => match find(outline, path) {
                    Some(place) => {
                        *place = value.outline();
                        continue;
                    }
                    None => value.outline(),
                },
                Action::Add(value) => value.outline(),
                Action::Copy(from) => find(outline, from).map_or(Json::Null, |value| value.outline()),
                Action::Move(from) => take(outline, from).unwrap_or(Json::Null),
            };
            let parent = path.split_last().and_then(|(_, parent)| find(outline, parent));
            if matches!(parent, Some(Json::Array(_))) && !matches!(action, Action::Move(_)) {
                on_insert(&mut value);
            }
            add(outline, path, value);
        }
    }
}

fn check_depth(path: &[String], value: &Json, limits: &Limits) -> RestResult<()> {
    let deepest = limits.json_depth.min(Json::DEEPEST);
    if path.len() + value.depth() > deepest {
        return Err(RestError::over_limit("the patch nests too deeply", "json_depth", deepest));
    }
    Ok(())
}

fn refusal(index: usize, why: &str) -> RestError {
    RestError::bad_request(format!("patch operation {index}: {why}"))
        .with_code("malformed_patch")
        .with_argument("operation", index)
}

fn parse_operation(operation: &Json) -> Result<(Pointer, Action), String> {
    let text = |key| operation.get(key).and_then(Json::as_str).ok_or(format!("`{key}` must be a string"));
    let pointer = |key| parse_pointer(text(key)?).ok_or(format!("`{key}` must be a JSON Pointer, such as /title"));
    let value = || operation.get("value").cloned().ok_or("`value` is missing");
    let action = match text("op")? {
        "add" => Action::Add(value()?),
        "remove" => Action::Remove,
        "replace" => Action::Replace(value()?),
        "move" => Action::Move(pointer("from")?),
        "copy" => Action::Copy(pointer("from")?),
        "test" => Action::Test(value()?),
        _ => return Err("`op` must be add, remove, replace, move, copy or test".to_owned()),
    };
    Ok((pointer("path")?, action))
}

fn parse_pointer(text: &str) -> Option<Pointer> {
    let escapes_are_whole = text.split('~').skip(1).all(|rest| rest.starts_with(['0', '1']));
    let mut tokens = text.split('/').map(|token| token.replace("~1", "/").replace("~0", "~"));
    (escapes_are_whole && tokens.next()?.is_empty()).then(|| tokens.collect())
}

fn show(path: &[String]) -> String {
    path.iter().flat_map(|token| ["/", token]).collect()
}

fn position(token: &str) -> Option<usize> {
    token.parse().ok().filter(|index: &usize| index.to_string() == token)
}

fn find<'j>(document: &'j mut Json, path: &[String]) -> Option<&'j mut Json> {
    path.iter().try_fold(document, |place, token| match place {
        Json::Object(members) => members.get_mut(token),
        Json::Array(items) => items.get_mut(position(token)?),
        _ => None,
    })
}

fn take(document: &mut Json, path: &[String]) -> Option<Json> {
    let (last, parent) = path.split_last()?;
    match find(document, parent)? {
        Json::Object(members) => members.swap_remove(last),
        Json::Array(items) => position(last).filter(|&at| at < items.len()).map(|at| items.remove(at)),
        _ => None,
    }
}

fn add(document: &mut Json, path: &[String], value: Json) -> Option<()> {
    let Some((last, parent)) = path.split_last() else {
        *document = value;
        return Some(());
    };
    match find(document, parent)? {
        Json::Object(members) => drop(members.insert(last.clone(), value)),
        Json::Array(items) if last == "-" => items.push(value),
        Json::Array(items) => items.insert(position(last).filter(|&at| at <= items.len())?, value),
        _ => return None,
    }
    Some(())
}
