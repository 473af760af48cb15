//! One method on one path.

use serde_json::Value;

use crate::generate::document::{Node, follow};

#[derive(Clone)]
pub struct Operation<'a> {
    /// Those of the query string.
    pub parameters: Vec<Parameter<'a>>,
    pub required_headers: Vec<&'a str>,
    /// The body, if it takes JSON.
    pub request: Option<Node<'a>>,
    /// The body of a success, if that is JSON.
    pub answer: Option<Node<'a>>,
}

#[derive(Clone)]
pub struct Parameter<'a> {
    pub name: &'a str,
    pub description: &'a str,
    pub schema: Node<'a>,
    pub is_required: bool,
    /// Whether each item of an array is a parameter of its own.
    pub is_repeated: bool,
}

impl<'a> Operation<'a> {
    pub fn read(document: &'a Value, path_item: &'a Value, method: &str) -> Option<Self> {
        let operation = path_item.get(method)?;
        let listed = [operation, path_item].into_iter().filter_map(|owner| owner["parameters"].as_array()).flatten();
        let listed = Vec::from_iter(listed.map(|parameter| follow(document, parameter)));
        let parameters = listed.iter().filter(|it| it["in"] == "query").flat_map(|it| Parameter::read(document, it));
        let headers = listed.iter().filter(|it| it["in"] == "header" && it["required"] == true);
        let mut successes = ["200", "201", "2XX", "default"].into_iter();
        Some(Self {
            parameters: parameters.collect(),
            required_headers: headers.filter_map(|header| header["name"].as_str()).collect(),
            request: json_body(document, &operation["requestBody"]),
            answer: successes.find_map(|status| json_body(document, &operation["responses"][status])),
        })
    }

    pub fn parameter(&self, name: &str) -> Option<&Parameter<'a>> {
        self.parameters.iter().find(|parameter| parameter.name == name)
    }
}

impl<'a> Parameter<'a> {
    fn read(document: &'a Value, parameter: &'a Value) -> Option<Self> {
        let schema = Node::new(document, [&parameter["schema"]]);
        Some(Self {
            name: parameter["name"].as_str()?,
            description: parameter["description"].as_str().unwrap_or(schema.description()),
            is_required: parameter["required"] == true && schema.get("default").is_none(),
            is_repeated: parameter["explode"] != false,
            schema,
        })
    }
}

fn json_body<'a>(document: &'a Value, message: &'a Value) -> Option<Node<'a>> {
    let content = follow(document, message)["content"].as_object()?;
    // Spring says `*/*`.
    let rank =
        |media: &str| ["vnd.api+json", "application/json", "json", "*/*"].iter().position(|it| media.contains(it));
    let (_, body) =
        content.iter().filter_map(|(media, body)| Some((rank(media)?, body))).min_by_key(|(rank, _)| *rank)?;
    Some(Node::new(document, [body.get("schema")?]))
}
