//! Logging in, by a session or by OAuth.

use axum::http::header::SET_COOKIE;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use super::{PASSWORD, Request, USER, form};

const COOKIE: &str = "SESSstandin=the-session";
const CSRF_TOKEN: &str = "the-csrf-token";
const ACCESS_TOKEN: &str = "the-access-token";

/// `None` unless the request is one of a login's.
pub(super) fn answer(request: &Request) -> Option<Response> {
    let refusal = |body: serde_json::Value| (StatusCode::BAD_REQUEST, body.to_string()).into_response();
    Some(match request.path.as_str() {
        "/session/token" => CSRF_TOKEN.into_response(),
        "/user/login" if request.json() == json!({ "name": USER, "pass": PASSWORD }) => {
            let cookie = [(SET_COOKIE, format!("{COOKIE}; path=/; HttpOnly"))];
            (cookie, json!({ "csrf_token": CSRF_TOKEN }).to_string()).into_response()
        }
        "/user/login" => refusal(json!({ "message": "Sorry, unrecognized username or password." })),
        "/oauth/token" => {
            let fields = form(&request.body);
            let wanted =
                [("grant_type", "password"), ("client_id", "farm"), ("username", USER), ("password", PASSWORD)];
            if wanted.iter().all(|(name, value)| fields.get(*name).is_some_and(|given| given == value)) {
                json!({ "access_token": ACCESS_TOKEN, "expires_in": "300" }).to_string().into_response()
            } else {
                refusal(json!({ "error": "invalid_grant" }))
            }
        }
        _ => return None,
    })
}

/// Whether somebody is signed in.
pub(super) fn check(request: &Request) -> Result<bool, (u16, String)> {
    if request.header("cookie") != COOKIE {
        return Ok(request.header("authorization").strip_prefix("Bearer ") == Some(ACCESS_TOKEN));
    }
    if request.method != Method::GET && request.header("x-csrf-token") != CSRF_TOKEN {
        return Err((403, "X-CSRF-Token request header is missing".to_owned()));
    }
    Ok(true)
}
