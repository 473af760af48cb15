//! The browser's URLs, which must behave as those of the `url` crate do elsewhere.

use orbit_jsonapi::JsonApi;
use orbit_jsonapi::http::Url;
use wasm_bindgen::prelude::*;

#[wasm_bindgen]
pub fn a_url_has_its_parts_and_takes_new_ones() {
    let mut url = Url::parse("HTTPS://Bücher.example:8443/a/../my planets/?x=1#top").unwrap();
    assert_eq!((url.scheme(), url.host_str(), url.port()), ("https", Some("xn--bcher-kva.example"), Some(8443)));
    assert_eq!((url.path(), url.query()), ("/my%20planets/", Some("x=1")));
    url.set_path("/moons?#");
    url.query_pairs_mut().append_pair("name", "a&b c");
    assert_eq!(url.as_str(), "https://xn--bcher-kva.example:8443/moons%3F%23?x=1&name=a%26b+c#top");
    assert_eq!(url.query_pairs().last(), Some(("name".into(), "a&b c".into())));

    url.set_query(Some("?odd"));
    assert_eq!(url.query(), Some("?odd"));
    let other = url.join("//[::1]:443/x").unwrap();
    assert_eq!((other.as_str(), other.host_str(), other.port()), ("https://[::1]/x", Some("[::1]"), None));
    assert!(other.origin() != url.origin() && Url::parse("/relative").is_err());
}

#[wasm_bindgen]
pub fn a_base_url_with_a_user_a_query_or_a_fragment_is_refused() {
    for url in ["https://ada@example.com", "https://example.com/?key=1", "https://example.com/#top"] {
        let error = JsonApi::builder(url).build().unwrap_err();
        assert!(error.to_string().contains("may have no user, query or fragment"), "{error}");
    }
}
