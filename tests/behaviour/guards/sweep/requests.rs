//! Requests for a route, drawn from what OpenAPI says of it. A media type that is new here fails the sweep.

use fastrand::Rng;

use super::super::*;

const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const HAL_FORMS: &str = "application/prs.hal-forms+json";
const NUMBERS: [&str; 9] = ["1", "1", "1", "2", "2", "3", "4", "5", "6"];
const WORDS: [&str; 6] = ["a", "a", "b", "b", "c", "d"];

#[derive(Clone, Debug, Default)]
pub(super) struct Request {
    pub(super) method: String,
    pub(super) url: String,
    pub(super) headers: Vec<(&'static str, String)>,
    pub(super) body: Option<(String, Body)>,
}

#[derive(Clone, Debug)]
pub(super) enum Body {
    Text(String),
    Workbook([Vec<String>; 2]),
}

impl Request {
    pub(super) fn to(&self, api: &TestApi) -> TestRequest {
        let request = self
            .headers
            .iter()
            .fold(api.request(&self.method, &self.url), |request, (name, value)| request.header(name, value));
        match &self.body {
            None => request,
            Some((media_type, Body::Text(text))) => request.body(media_type, text.clone()),
            Some((media_type, Body::Workbook(rows))) => {
                let mut workbook = rust_xlsxwriter::Workbook::new();
                workbook.add_worksheet().write_row_matrix(0, 0, rows).unwrap();
                request.body(media_type, workbook.save_to_buffer().unwrap())
            }
        }
    }

    pub(super) fn is_write(&self) -> bool {
        !["GET", "HEAD", "OPTIONS"].contains(&&*self.method)
    }

    fn in_batch(self) -> Self {
        let mut inner = json!({ "method": self.method, "url": self.url });
        if let Some((media_type, Body::Text(text))) = self.body {
            inner["body"] = if media_type.ends_with("json") { text.parse().unwrap() } else { json!(text) };
            inner["headers"] = json!({ "content-type": media_type });
        }
        let body = ("application/json".to_owned(), Body::Text(json!({ "requests": [inner] }).to_string()));
        Self { method: "POST".to_owned(), url: "/batch".to_owned(), headers: Vec::new(), body: Some(body) }
    }
}

pub(super) struct Dealer<'a> {
    pub(super) random: Rng,
    pub(super) document: &'a Value,
}

fn list(json: &Value) -> &[Value] {
    json.as_array().map_or(&[], Vec::as_slice)
}

fn keys(json: &Value) -> Vec<&str> {
    json.as_object().into_iter().flatten().map(|(key, _)| key.as_str()).collect()
}

fn as_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

impl<'a> Dealer<'a> {
    /// One for each parameter, each type of body and each type of answer, and `more` with several of them.
    pub(super) fn deal(&mut self, method: &str, path: &str, more: usize) -> Vec<Request> {
        let operation = &self.document["paths"][path][method.to_lowercase()];
        let optional: Vec<&Value> =
            list(&operation["parameters"]).iter().filter(|each| each["required"] != true).collect();
        // With those that only the manual has.
        let mut bodies = keys(&operation["requestBody"]["content"]);
        bodies.extend(bodies.contains(&"application/merge-patch+json").then_some("application/json-patch+json"));
        let mut answers = keys(&operation["responses"]["200"]["content"]);
        if answers.contains(&"application/hal+json") {
            answers.extend([HAL_FORMS, "application/x-spring-data-compact+json"]);
        }
        let mut requests = Vec::new();
        for round in 0..optional.len().max(bodies.len()).max(answers.len()) + more {
            let mut parameters = Vec::from_iter(optional.get(round).copied());
            if round >= optional.len() {
                parameters.extend(optional.iter().copied().filter(|_| self.random.usize(..optional.len() + 6) < 2));
            }
            parameters.extend(list(&operation["parameters"]).iter().filter(|each| each["required"] == true));
            let mut request = self.request(method, path, operation, &parameters);
            let media_type = bodies.get(round).copied().or_else(|| self.choose_body(&bodies));
            request.body = media_type.map(|media_type| self.body(path, operation, media_type));
            let accept = answers
                .get(round)
                .copied()
                .or_else(|| self.random.choice(answers.iter().copied()).filter(|_| self.random.bool()));
            request.headers.extend(accept.map(|accept| ("accept", accept.to_owned())));
            requests.push(match self.random.u8(..20) {
                _ if round < optional.len() => request,
                0 | 1 => request.in_batch(),
                2 if method == "GET" => Request { method: "HEAD".to_owned(), ..request },
                _ => request,
            });
        }
        requests.push(Request { method: "OPTIONS".to_owned(), ..self.request(method, path, operation, &[]) });
        requests
    }

    /// The first is the one that most often succeeds.
    fn choose_body(&mut self, media_types: &[&'a str]) -> Option<&'a str> {
        if self.random.bool() { media_types.first().copied() } else { self.random.choice(media_types.iter().copied()) }
    }

    fn id_in(&mut self, collection: &str) -> &'static str {
        let is_numbered = !["people", "labels", "countries"].contains(&collection);
        self.random.choice(if is_numbered { &NUMBERS[..] } else { &WORDS }).unwrap()
    }

    /// The collection that the last name in an association's path leads to.
    fn target_of(&self, path: &str) -> &'a str {
        let association = &self.document["paths"][path.trim_end_matches("/{linkedId}")]["get"];
        let example = association["responses"]["200"]["content"]["text/uri-list"]["example"].as_str();
        example.and_then(|uri| uri.split('/').nth(1)).unwrap_or_default()
    }

    fn request(&mut self, method: &str, path: &str, operation: &'a Value, parameters: &[&'a Value]) -> Request {
        let own = self.id_in(path.split('/').nth(1).unwrap());
        let mut url = path.replace("{id}", own).replace("{linkedId}", self.id_in(self.target_of(path))) + "?";
        url = url.replace(['{', '}', '*'], "");
        let mut headers = Vec::new();
        for parameter in parameters {
            match (parameter["name"].as_str().unwrap(), parameter["in"].as_str().unwrap()) {
                (_, "path") => {}
                ("sort", _) => url += &format!("&size=1&sort={}", self.sort(operation)),
                (name @ ("fields" | "embed" | "unset"), _) => url += &format!("&{name}={}", self.names(parameter)),
                ("count", _) if self.random.u8(..3) == 0 => url += "&options=true",
                (name, "query") => url += &format!("&{name}={}", as_text(&self.single(&parameter["schema"]))),
                ("Idempotency-Key", _) => headers.push(("idempotency-key", format!("sweep {}", self.random.u8(..40)))),
                ("If-Match", _) => headers.push(("if-match", self.random.u8(..2).to_string())),
                // A 304 is withheld where fields are restricted, and a background import has a URL of its own.
                ("If-None-Match", _) => headers.push(("if-none-match", "\"other\"".to_owned())),
                ("Prefer", _) => headers.push(("prefer", "primary".to_owned())),
                (name, _) => panic!("add values of the header {name} to the sweep"),
            }
        }
        Request { method: method.to_owned(), url, headers, body: None }
    }

    fn sort(&mut self, operation: &Value) -> String {
        let parameter = list(&operation["parameters"]).iter().find(|parameter| parameter["name"] == "sort").unwrap();
        let (_, fields) =
            parameter["description"].as_str().unwrap().trim_end_matches('.').split_once("Fields: ").unwrap();
        format!(
            "{},{}",
            self.random.choice(Vec::from_iter(fields.split(", "))).unwrap(),
            self.random.choice(["asc", "desc"]).unwrap()
        )
    }

    /// Some of those that a parameter lists, and perhaps a path through one.
    fn names(&mut self, parameter: &Value) -> String {
        let (_, names) =
            parameter["description"].as_str().unwrap().trim_end_matches('.').split_once("Names: ").unwrap();
        let names = Vec::from_iter(names.split(", "));
        let [first, second] = [(); 2].map(|()| *self.random.choice(&names).unwrap());
        let further = self.random.choice(["", "", "", ".id", ".project", ".mentor", ".salary"]).unwrap();
        format!("{first},{second}{further}")
    }

    fn resolved(&self, schema: &'a Value) -> &'a Value {
        let reference = schema["$ref"].as_str().or(schema["allOf"][0]["$ref"].as_str());
        reference.map_or(schema, |reference| self.document.pointer(&reference[1..]).unwrap())
    }

    fn single(&mut self, schema: &'a Value) -> Value {
        self.value(if schema["type"] == "array" { &schema["items"] } else { schema })
    }

    fn value(&mut self, schema: &'a Value) -> Value {
        let is_nullable = schema["nullable"] == true;
        let schema = self.resolved(schema);
        match schema["type"].as_str().unwrap_or_default() {
            _ if is_nullable && self.random.u8(..5) == 0 => Value::Null,
            _ if schema["enum"].is_array() => self.random.choice(list(&schema["enum"])).unwrap().clone(),
            _ if let Some(target) = schema["x-target"].as_str() => json!(format!("/{target}/{}", self.id_in(target))),
            _ if schema["format"] == "date-time" => json!("2026-01-01T00:00:00Z"),
            "object" => {
                let mut members = serde_json::Map::new();
                for name in keys(&schema["properties"]) {
                    if list(&schema["required"]).contains(&json!(name)) || self.random.u8(..5) == 0 {
                        members.insert(name.to_owned(), self.value(&schema["properties"][name]));
                    }
                }
                members.into()
            }
            "array" => (0..self.random.u8(..3)).map(|_| self.value(&schema["items"])).collect(),
            "boolean" => json!(self.random.bool()),
            "integer" => json!(self.random.choice([0, 1, 2, 3, 10, 70])),
            _ => json!(self.random.choice(WORDS)),
        }
    }

    fn body(&mut self, path: &str, operation: &'a Value, media_type: &str) -> (String, Body) {
        let operation =
            path.strip_suffix("/-/import").map_or(operation, |collection| &self.document["paths"][collection]["post"]);
        let json = &operation["requestBody"]["content"]["application/json"]["schema"];
        let target = self.target_of(path);
        let uri = format!("/{target}/{}", self.id_in(target));
        let csv = |rows: [Vec<String>; 2]| {
            rows.map(|row| {
                row.iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))).collect::<Vec<_>>().join(",")
            })
            .join("\n")
        };
        let text = match media_type {
            "application/json" | "application/merge-patch+json" => self.value(json).to_string(),
            "application/json-patch+json" => self.patch(json).to_string(),
            "application/hal+json" => json!({ "_links": { "any": { "href": uri } } }).to_string(),
            "text/uri-list" => uri,
            "text/csv" => csv(self.table(json)),
            "multipart/form-data" => {
                let head = "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a.csv\"\r\n\r\n";
                return (
                    format!("{media_type}; boundary=b"),
                    Body::Text(format!("{head}{}\r\n--b--\r\n", csv(self.table(json)))),
                );
            }
            XLSX => return (media_type.to_owned(), Body::Workbook(self.table(json))),
            other => panic!("add bodies of {other} for {path} to the sweep"),
        };
        (media_type.to_owned(), Body::Text(text))
    }

    /// A header and one row.
    fn table(&mut self, schema: &'a Value) -> [Vec<String>; 2] {
        let cell = |value: &Value| match value {
            Value::Null => String::new(),
            Value::Array(uris) if uris.iter().all(Value::is_string) => {
                uris.iter().map(as_text).collect::<Vec<_>>().join(";")
            }
            other => as_text(other),
        };
        let object = self.value(schema);
        [
            keys(&object).into_iter().map(str::to_owned).collect(),
            object.as_object().unwrap().values().map(cell).collect(),
        ]
    }

    fn patch(&mut self, schema: &'a Value) -> Value {
        let properties = &self.document.pointer(&schema["$ref"].as_str().unwrap()[1..]).unwrap()["properties"];
        let mut place = || {
            let name = self.random.choice(keys(properties)).unwrap();
            let of_child = &self.resolved(&properties[name]["items"])["properties"];
            match self.random.choice(keys(of_child)) {
                Some(inner) => (format!("/{name}/0/{inner}"), &of_child[inner]),
                None => (format!("/{name}"), &properties[name]),
            }
        };
        let [(path, schema), (from, _)] = [place(), place()];
        let op = self.random.choice(["add", "remove", "replace", "move", "copy", "test"]);
        json!([{ "op": op, "path": path, "from": from, "value": self.value(schema) }])
    }
}
