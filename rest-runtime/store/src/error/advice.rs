/// Advice for a name that is none of `known`: the nearest, or else all of them.
pub fn suggestion<S: AsRef<str>>(name: &str, known: &[S]) -> String {
    let plain = |text: &str| -> String {
        text.chars().take(64).filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
    };
    let wanted = plain(name);
    let names = || known.iter().map(AsRef::as_ref);
    let nearest = names().map(|each| (strsim::osa_distance(&wanted, &plain(each)), each)).min();
    match nearest {
        Some((distance, nearest)) if distance <= wanted.len().div_ceil(4) => {
            format!("did you mean `{nearest}`?")
        }
        Some(_) => format!("use one of: {}", names().collect::<Vec<_>>().join(", ")),
        None => "there are none".to_owned(),
    }
}
