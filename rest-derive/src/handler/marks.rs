//! `#[before_create]` and its kin.

use syn::{Attribute, Expr, Meta};

use crate::mistakes::Mistakes;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Validate,
    Before,
    After,
    Commit,
    Rollback,
}

const EVENTS: [&str; 6] = ["create", "save", "delete", "link_save", "link_delete", "purge"];
/// Beside these, each event has a `before_` and an `after_`.
const MARKS_FOR_ANY_EVENT: [(&str, Phase); 3] =
    [("validate", Phase::Validate), ("after_commit", Phase::Commit), ("after_rollback", Phase::Rollback)];

/// As in `@HandleBeforeCreate`.
const SPRINGS_PREFIX: &str = "handle_";

/// When a hook runs.
pub(super) struct Mark {
    pub(super) word: String,
    pub(super) phase: Phase,
    pub(super) events: Vec<&'static str>,
    pub(super) order: Option<Expr>,
}

/// Anything that looks like one is taken for a mark, so that a misspelt one gets our error and not the compiler's.
pub(super) fn is_mark(attribute: &Attribute) -> bool {
    let word = attribute.path().get_ident().map(ToString::to_string).unwrap_or_default();
    let is_springs = word.strip_prefix(SPRINGS_PREFIX).is_some_and(is_hook);
    word == "validate" || word.starts_with("before_") || word.starts_with("after_") || is_springs
}

fn is_hook(word: &str) -> bool {
    word.strip_prefix("before_").or(word.strip_prefix("after_")).is_some_and(|event| EVENTS.contains(&event))
}

impl Mark {
    pub(super) fn parse(attribute: &Attribute, mistakes: &mut Mistakes) -> Option<Self> {
        let word = attribute.path().get_ident()?.to_string();
        if let Some(ours) = word.strip_prefix(SPRINGS_PREFIX) {
            mistakes.on(attribute.path(), format!("there is no hook `{word}`"), format!("write `#[{ours}]`"));
            return None;
        }
        let event = |name: &str| EVENTS.into_iter().find(|event| *event == name);
        let for_any_event = MARKS_FOR_ANY_EVENT.into_iter().find(|(known, _)| *known == word);
        let (phase, fixed) =
            match (for_any_event, word.split_once('_').and_then(|(when, name)| Some((when, event(name)?)))) {
                (Some((_, phase)), _) => (phase, None),
                (_, Some((when, event))) => (if when == "before" { Phase::Before } else { Phase::After }, Some(event)),
                _ => {
                    let help = format!(
                        "use `before_` or `after_` with one of {}; or `validate`, `after_commit` or `after_rollback`",
                        EVENTS.join(", ")
                    );
                    mistakes.on(attribute.path(), format!("there is no hook `{word}`"), help);
                    return None;
                }
            };
        let mut mark = Self { word, phase, events: fixed.into_iter().collect(), order: None };
        if !matches!(attribute.meta, Meta::Path(_)) {
            mistakes.keep(attribute.parse_nested_meta(|item| {
                match item.path.get_ident().map(ToString::to_string).as_deref().map(|name| (name, event(name))) {
                    Some(("order", _)) => mark.order = Some(item.value()?.parse()?),
                    Some((_, Some(event))) if fixed.is_none() => {
                        mark.events.extend(Some(event).filter(|event| !mark.events.contains(event)))
                    }
                    _ if fixed.is_some() => return Err(item.error("expected `order = n`")),
                    _ => return Err(item.error(format!("expected `order = n` or an event: {}", EVENTS.join(", ")))),
                }
                Ok(())
            }))?;
        }
        if mark.events.is_empty() {
            mark.events = if phase == Phase::Validate { EVENTS[..2].to_vec() } else { EVENTS.to_vec() };
        }
        Some(mark)
    }

    pub(super) fn is_after_the_end(&self) -> bool {
        matches!(self.phase, Phase::Commit | Phase::Rollback)
    }

    pub(super) fn events_all(&self, holds: impl Fn(&str) -> bool) -> bool {
        self.events.iter().all(|event| holds(event))
    }
}
