//! A PostgreSQL URL. tokio-postgres reads all of it but the parameters about TLS.

use percent_encoding::percent_decode_str;
use tokio_postgres::{
    Config,
    config::{Host, SslMode},
};

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Encryption {
    Disable,
    #[default]
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Default)]
#[cfg_attr(not(feature = "postgres-tls"), allow(dead_code, reason = "only the mode matters without TLS"))]
pub(super) struct TlsOptions {
    pub(super) mode: Encryption,
    pub(super) root_certificate: Option<String>,
    pub(super) certificate: Option<String>,
    pub(super) key: Option<String>,
}

pub(super) fn parse(url: &str) -> Result<(Config, TlsOptions), String> {
    let (mut tls, mut others, mut mode) = (TlsOptions::default(), Vec::new(), None);
    let query_start = url
        .rfind('@')
        .filter(|at| !url[..*at].contains('='))
        .map_or(url.find('?'), |at| url[at..].find('?').map(|found| at + found));
    let (front, query) = query_start.map_or((url, ""), |start| (&url[..start], &url[start + 1..]));
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        let slot = match name {
            "sslmode" => &mut mode,
            "sslrootcert" => &mut tls.root_certificate,
            "sslcert" => &mut tls.certificate,
            "sslkey" => &mut tls.key,
            _ => {
                others.push(pair);
                continue;
            }
        };
        *slot = Some(percent_decode_str(value).decode_utf8_lossy().into_owned());
    }
    tls.mode = match mode.as_deref() {
        None if tls.root_certificate.as_deref() == Some("system") => Encryption::VerifyFull,
        Some("disable") => Encryption::Disable,
        None | Some("allow" | "prefer") => Encryption::Prefer,
        Some("require") => Encryption::Require,
        Some("verify-ca") => Encryption::VerifyCa,
        Some("verify-full") => Encryption::VerifyFull,
        Some(_) => return Err("`sslmode` must be disable, allow, prefer, require, verify-ca or verify-full".to_owned()),
    };
    let without_tls = [front, if others.is_empty() { "" } else { "?" }, &others.join("&")].concat();
    let mut config: Config = without_tls.parse().map_err(|_| why_invalid(front, &others))?;
    config.ssl_mode(match tls.mode {
        Encryption::Disable => SslMode::Disable,
        Encryption::Prefer => SslMode::Prefer,
        _ => SslMode::Require,
    });
    Ok((config, tls))
}

/// The parser's own message can quote a piece of the password, as can whatever follows `password=`.
fn why_invalid(front: &str, parameters: &[&str]) -> String {
    let mut harmless = parameters.iter().take_while(|pair| !pair.starts_with("password") && !pair.contains('@'));
    let refused = harmless.find(|pair| format!("{front}?{pair}").parse::<Config>().is_err());
    match refused.and_then(|pair| pair.split_once('=')).filter(|_| front.parse::<Config>().is_ok()) {
        Some((name, _)) => format!("the PostgreSQL URL's parameter `{name}` is unknown, or has a wrong value"),
        None => "the PostgreSQL URL is not valid: write postgres://user:password@host:5432/name, with special \
            characters percent-encoded"
            .to_owned(),
    }
}

/// The server, for messages.
pub(super) fn place(config: &Config) -> String {
    let host = match config.get_hosts().first() {
        // In a URL whose password holds a raw `@` or `/`, what reads as the host is part of the password.
        _ if config.get_dbname().is_some_and(|name| name.contains('@')) => return "the URL's host".to_owned(),
        Some(Host::Tcp(name)) => name.rsplit('@').next().unwrap_or_default().to_owned(),
        #[cfg(unix)]
        Some(Host::Unix(path)) => path.display().to_string(),
        None => "no host".to_owned(),
    };
    format!("{host}:{}", config.get_ports().first().unwrap_or(&5432))
}
