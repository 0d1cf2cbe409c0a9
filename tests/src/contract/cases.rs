use regex::Regex;

pub(super) struct Case {
    pub(super) name: String,
    pub(super) steps: Vec<Step>,
}

/// One request, and what its answer must be.
#[derive(Default)]
pub(super) struct Step {
    pub(super) line: usize,
    pub(super) method: String,
    pub(super) target: String,
    pub(super) repeat: usize,
    pub(super) capture: Option<String>,
    pub(super) headers: Vec<(String, String)>,
    pub(super) body: Vec<String>,
    /// None stands for any 2xx.
    pub(super) statuses: Option<Vec<u16>>,
    pub(super) expected_headers: Vec<(String, String)>,
    pub(super) expected_body: Vec<String>,
    pub(super) forbidden: Vec<String>,
}

pub(super) fn parse(text: &str) -> Vec<Case> {
    let request_line = Regex::new(r"^> ([A-Z]+) (\S+)(?: x(\d+))?(?: -> (\w+))?$").unwrap();
    let mut cases: Vec<Case> = Vec::new();
    for (line, content) in (1..).zip(text.lines()) {
        match (content.split_once(' ').unwrap_or((content, "")), request_line.captures(content)) {
            (("" | "#" | "!", _), _) => {}
            (("===", name), _) => cases.push(Case { name: name.to_owned(), steps: Vec::new() }),
            (_, Some(request)) => cases.last_mut().unwrap().steps.push(Step {
                line,
                method: request[1].to_owned(),
                target: request[2].to_owned(),
                repeat: request.get(3).map_or(1, |times| times.as_str().parse().unwrap()),
                capture: request.get(4).map(|name| name.as_str().to_owned()),
                ..Step::default()
            }),
            ((mark, rest), _) => cases.last_mut().and_then(|case| case.steps.last_mut()).unwrap().add(mark, rest),
        }
    }
    cases
}

impl Step {
    fn add(&mut self, mark: &str, text: &str) {
        match (mark, text.split_once(": ").map(|(name, value)| (name.to_owned(), value.to_owned()))) {
            (">", Some(header)) => self.headers.push(header),
            ("<", Some(header)) => self.expected_headers.push(header),
            ("<", None) => self.statuses = Some(text.split('|').map(|status| status.parse().unwrap()).collect()),
            (">>", _) => self.body.push(text.to_owned()),
            ("<<", _) => self.expected_body.push(text.to_owned()),
            ("<!", _) => self.forbidden.push(text.to_owned()),
            _ => panic!("`{mark} {text}` is not understood, in the step at line {}", self.line),
        }
    }
}
