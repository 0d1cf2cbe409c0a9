//! Where the API is, as the client sees it.

use poem::{PathPattern, Request, http::header::HOST};

use super::Settings;
use crate::{RestError, RestResult};

/// The start of every link. It holds no character that needs escaping in JSON, HTML or a header.
pub(super) fn base_url(request: &Request, settings: &Settings) -> RestResult<String> {
    let named = request.headers().get(HOST).map(|host| host.to_str().unwrap_or_default());
    let host = named.or(request.uri().authority().map(|authority| authority.as_str())).unwrap_or("localhost");
    if !is_host(host) || request.headers().get_all(HOST).iter().nth(1).is_some() {
        return Err(RestError::bad_request("the `Host` header is not a host name with an optional port")
            .with_code("malformed_header")
            .with_argument("name", "Host"));
    }
    if let Some(url) = &settings.public_url {
        return Ok(format!("{url}{}", settings.base_path));
    }
    let prefix = mount_prefix(request);
    if !is_plain_path(prefix) {
        return Err(
            RestError::bad_request("the path has characters that must be percent-encoded").with_code("malformed_url")
        );
    }
    if !settings.trusts_forwarded_headers {
        return Ok([request.scheme().as_str(), "://", host, prefix, &settings.base_path].concat());
    }
    let outer = forwarded_url(request, host);
    let malformed = || {
        RestError::bad_request("the `Forwarded` or `X-Forwarded-*` headers do not make a URL")
            .with_code("malformed_header")
            .with_argument("name", "Forwarded")
    };
    is_public_url(&outer).then(|| [&outer, prefix, &settings.base_path].concat()).ok_or_else(malformed)
}

/// The URL that the first proxy was asked for, by `Forwarded` or else by `X-Forwarded-*`.
fn forwarded_url(request: &Request, own_host: &str) -> String {
    let first = |name: &str| {
        request.header(name).and_then(|list| list.split(',').next()).map(str::trim).filter(|value| !value.is_empty())
    };
    let forwarded = |wanted: &str| {
        let mut pairs = first("forwarded")?.split(';').filter_map(|pair| pair.split_once('='));
        pairs
            .find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))
            .map(|(_, value)| value.trim().trim_matches('"'))
    };
    let scheme =
        forwarded("proto").or(first("x-forwarded-proto")).unwrap_or(request.scheme().as_str()).to_ascii_lowercase();
    let host = forwarded("host").or(first("x-forwarded-host")).unwrap_or(own_host);
    let is_needed = |port: &&str| {
        (host.ends_with(']') || !host.contains(':')) && !matches!((&*scheme, *port), ("http", "80") | ("https", "443"))
    };
    let port = first("x-forwarded-port").filter(is_needed).map(|port| format!(":{port}")).unwrap_or_default();
    format!("{scheme}://{host}{port}/{}", first("x-forwarded-prefix").unwrap_or_default().trim_matches('/'))
        .trim_end_matches('/')
        .to_owned()
}

pub(crate) fn is_public_url(url: &str) -> bool {
    let rest = url.strip_prefix("https://").or(url.strip_prefix("http://")).unwrap_or_default();
    let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    is_host(host) && is_plain_path(path)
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
