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
    pub media_type: Option<&'a str>,
    /// The body of a success, if that is JSON.
    pub answer: Option<Node<'a>>,
}

#[derive(Clone)]
pub struct Parameter<'a> {
    pub name: String,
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
        let (media_type, request) = json_body(document, &operation["requestBody"]).unzip();
        Some(Self {
            parameters: parameters.collect(),
            required_headers: headers.filter_map(|header| header["name"].as_str()).collect(),
            request,
            media_type,
            answer: successes.find_map(|status| Some(json_body(document, &operation["responses"][status])?.1)),
        })
    }

    pub fn parameter(&self, name: &str) -> Option<&Parameter<'a>> {
        self.parameters.iter().find(|parameter| parameter.name == name)
    }
}

impl<'a> Parameter<'a> {
    /// An object is sent as a parameter for each of its members.
    fn read(document: &'a Value, parameter: &'a Value) -> Vec<Self> {
        let Some(name) = parameter["name"].as_str() else { return Vec::new() };
        let (whole, is_repeated) = (Node::new(document, [&parameter["schema"]]), parameter["explode"] != false);
        let new = |name: String, description: Option<&'a str>, is_required: bool, schema: Node<'a>| Self {
            name,
            description: description.unwrap_or(schema.description()),
            is_required: is_required && schema.get("default").is_none(),
            is_repeated,
            schema,
        };
        let (members, is_deep) = (whole.properties(), parameter["style"] == "deepObject");
        if members.is_empty() || !(is_deep || is_repeated) {
            return vec![new(name.into(), parameter["description"].as_str(), parameter["required"] == true, whole)];
        }
        let spelt = |key: &str| if is_deep { format!("{name}[{key}]") } else { key.to_owned() };
        members.into_iter().map(|(key, schema)| new(spelt(key), None, false, schema)).collect()
    }
}

/// With its media type.
fn json_body<'a>(document: &'a Value, message: &'a Value) -> Option<(&'a str, Node<'a>)> {
    let content = follow(document, message)["content"].as_object()?;
    // Spring says `*/*`.
    let rank =
        |media: &str| ["vnd.api+json", "application/json", "json", "*/*"].iter().position(|it| media.contains(it));
    let (_, media, body) =
        content.iter().filter_map(|(media, body)| Some((rank(media)?, media, body))).min_by_key(|(rank, ..)| *rank)?;
    Some((media, Node::new(document, [body.get("schema")?])))
}
