//! Where the API is, as the client sees it.

use poem::{PathPattern, Request, http::header::HOST};

use super::Settings;
use crate::{RestError, RestResult};

/// The start of every link. It holds no character that needs escaping in JSON, HTML or a header.
pub(super) fn base_url(request: &Request, settings: &Settings) -> RestResult<String> {
    let named = request.headers().get(HOST).map(|host| host.to_str().unwrap_or_default());
    let host = named.or(request.uri().authority().map(|authority| authority.as_str())).unwrap_or("localhost");
    if !is_host(host) || request.headers().get_all(HOST).iter().nth(1).is_some() {
        return Err(RestError::bad_request("the `Host` header is not a host name with an optional port"));
    }
    let prefix = mount_prefix(request);
    if !is_plain_path(prefix) {
        return Err(RestError::bad_request("the path has characters that must be percent-encoded"));
    }
    Ok([request.scheme().as_str(), "://", host, prefix, &settings.base_path].concat())
}

/// The part of the path that poem's `nest` has taken off.
fn mount_prefix(request: &Request) -> &str {
    let (whole, rest) = (request.original_uri().path(), request.uri().path());
    // A request that was built in a test has no original URI.
    let pattern = request.data::<PathPattern>().map(|pattern| &*pattern.0).filter(|_| whole == "/");
    pattern.or(whole.strip_suffix(rest)).or((rest == "/").then_some(whole)).unwrap_or_default().trim_end_matches('/')
}

pub(crate) fn is_host(host: &str) -> bool {
    let (name, port) = host.rsplit_once(':').filter(|_| !host.ends_with(']')).unwrap_or((host, "0"));
    let is_name = match name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => {
            (1..=253).contains(&name.len())
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
        }
    };
    is_name && port.bytes().all(|byte| byte.is_ascii_digit()) && port.parse::<u16>().is_ok()
}

pub(crate) fn is_plain_path(path: &str) -> bool {
    path.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/.-_~%@:+=,$!".contains(&byte))
}
