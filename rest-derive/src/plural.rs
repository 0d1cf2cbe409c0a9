//! English plurals. They name routes and tables, so they never change; a library's could, with any update.
//!
//! They follow Spring Data REST, `memoes` and `indexes` included, and leave it where it would be no English at all.

const UNCHANGED: &[&str] = &[
    "bison",
    "chassis",
    "cod",
    "corps",
    "deer",
    "diabetes",
    "fish",
    "headquarters",
    "news",
    "pliers",
    "salmon",
    "scissors",
    "series",
    "sheep",
    "species",
    "swine",
    "trout",
];

const IRREGULAR: &[(&str, &str)] = &[
    ("agendum", "agenda"),
    ("alga", "algae"),
    ("alumnus", "alumni"),
    ("axis", "axes"),
    ("bacterium", "bacteria"),
    ("codex", "codices"),
    ("criterion", "criteria"),
    ("curriculum", "curricula"),
    ("datum", "data"),
    ("erratum", "errata"),
    ("foot", "feet"),
    ("genus", "genera"),
    ("goose", "geese"),
    ("louse", "lice"),
    ("mouse", "mice"),
    ("nucleus", "nuclei"),
    ("ovum", "ova"),
    ("person", "people"),
    ("phenomenon", "phenomena"),
    ("quiz", "quizzes"),
    ("stimulus", "stimuli"),
    ("stratum", "strata"),
    ("tooth", "teeth"),
    ("vertebra", "vertebrae"),
];

/// They look as if a rule below applied, and only add an s.
const REGULAR: &[&str] = &[
    "albino",
    "alto",
    "archipelago",
    "armadillo",
    "auto",
    "basso",
    "canto",
    "casino",
    "commando",
    "crescendo",
    "ditto",
    "dynamo",
    "embryo",
    "epoch",
    "fiasco",
    "german",
    "ghetto",
    "golf",
    "guano",
    "human",
    "inferno",
    "jumbo",
    "lingo",
    "magneto",
    "manifesto",
    "photo",
    "piano",
    "pro",
    "rhino",
    "roman",
    "shaman",
    "solo",
    "soprano",
    "stomach",
    "talisman",
    "tempo",
    "todo",
    "zero",
];

const ENDINGS: &[(&str, &str)] = &[
    ("child", "children"),
    ("man", "men"),
    ("sis", "ses"),
    ("alf", "alves"),
    ("elf", "elves"),
    ("olf", "olves"),
    ("eaf", "eaves"),
    ("arf", "arves"),
    ("nife", "nives"),
    ("life", "lives"),
    ("wife", "wives"),
    ("quy", "quies"),
];

/// The plural of a name in camel case. Only its last word changes.
pub(crate) fn plural(name: &str) -> String {
    let start = name.rfind(char::is_uppercase).unwrap_or(0);
    let (front, word) = name.split_at(start);
    let many = plural_word(&word.to_lowercase());
    format!("{front}{}", word.chars().take(1).chain(many.chars().skip(1)).collect::<String>())
}

/// The words that end in a consonant and an o, and do take `es`.
const TAKE_ES: &[&str] = &[
    "buffalo", "cargo", "domino", "echo", "embargo", "hero", "mango", "mosquito", "motto", "potato", "tomato",
    "tornado", "torpedo", "veto", "volcano",
];

/// What English has, where [`plural`] gives something else: `memos` for `memoes`, and `settings` for `settingses`.
pub(crate) fn usual_plural(name: &str) -> Option<String> {
    const MASS_NOUNS: [&str; 9] =
        ["data", "equipment", "feedback", "information", "media", "metadata", "people", "software", "staff"];
    let word = name[name.rfind(char::is_uppercase).unwrap_or(0)..].to_lowercase();
    let added = plural_word(&word).strip_prefix(&word)?.to_owned();
    let is_singular = ["ss", "us", "is", "as", "os", "lens"].iter().any(|ending| word.ends_with(ending));
    match (word.chars().last()?, added.as_str()) {
        ('o', "es") if !TAKE_ES.contains(&word.as_str()) => Some(format!("{name}s")),
        ('s', "es") if !is_singular => Some(name.to_owned()),
        _ => MASS_NOUNS.contains(&word.as_str()).then(|| name.to_owned()),
    }
}

fn plural_word(word: &str) -> String {
    let follows_consonant = word.chars().rev().nth(1).is_some_and(|letter| !"aeiou".contains(letter));
    let by_ending = ENDINGS.iter().find_map(|(one, many)| Some(format!("{}{many}", word.strip_suffix(one)?)));
    match (IRREGULAR.iter().find(|(one, _)| *one == word), by_ending) {
        (Some((_, many)), _) => (*many).to_owned(),
        _ if UNCHANGED.contains(&word) => word.to_owned(),
        _ if REGULAR.contains(&word) => format!("{word}s"),
        (_, Some(many)) => many,
        _ if word.ends_with('y') && follows_consonant => format!("{}ies", &word[..word.len() - 1]),
        _ if word.ends_with('o') && follows_consonant => format!("{word}es"),
        _ if ["s", "x", "z", "ch", "sh"].iter().any(|ending| word.ends_with(ending)) => format!("{word}es"),
        _ => format!("{word}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::{plural, usual_plural};

    #[test]
    fn odd_plurals_are_known_for_what_they_are() {
        for (one, usual) in [("memo", "memos"), ("userInfo", "userInfos"), ("settings", "settings"), ("staff", "staff")]
        {
            assert_eq!(usual_plural(one).as_deref(), Some(usual));
        }
        for one in ["hero", "photo", "video", "status", "address", "alias", "series", "category", "task"] {
            assert_eq!(usual_plural(one), None, "{one}");
        }
    }

    #[test]
    fn plurals_never_change() {
        let pairs = "category categories, person people, sensorReading sensorReadings, salesPerson salesPeople, \
            status statuses, address addresses, day days, box boxes, batch batches, hero heroes, video videos, \
            todo todos, photo photos, chairman chairmen, human humans, grandchild grandchildren, bookshelf bookshelves, \
            analysis analyses, series series, index indexes, address2 address2s, planB planBs, größe größes";
        for pair in pairs.split(", ") {
            let (one, many) = pair.split_once(' ').unwrap();
            assert_eq!(plural(one), many);
        }
    }
}
