//! Keeps other web sites out of a server on loopback, and the page from loading anything but its own files.

use std::{net::IpAddr, sync::Arc};

use axum::{
    Router,
    extract::Request,
    http::{HeaderName, HeaderValue, StatusCode, header},
    middleware::{self, Next},
    response::{IntoResponse, Response},
};

const HEADERS: [(HeaderName, &str); 4] = [
    (header::CONTENT_SECURITY_POLICY, "default-src 'self'; base-uri 'none'; form-action 'none'"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "no-referrer"),
    (header::CACHE_CONTROL, "no-store"),
];

const REFUSAL: &str = "This server answers to localhost only. Add other names to serve.allowed_hosts.\n";

/// A site can point its own name at 127.0.0.1 and so read a local server, but the Host header gives it away.
pub(super) fn protect(routes: Router, bound: IpAddr, bound_name: &str, allowed_hosts: &[String]) -> Router {
    let names: Arc<[String]> = allowed_hosts.iter().cloned().chain([bound_name.to_owned()]).collect();
    routes.layer(middleware::from_fn(move |request: Request, next: Next| {
        let is_known = |host: &HeaderValue| host.to_str().is_ok_and(|host| is_own(host, &names));
        // Browsers always send the header; a simple health probe may not.
        let is_allowed = !is_loopback(bound) || request.headers().get_all(header::HOST).iter().all(is_known);
        async move {
            with_headers(if is_allowed {
                next.run(request).await
            } else {
                (StatusCode::FORBIDDEN, REFUSAL).into_response()
            })
        }
    }))
}

pub(super) fn is_loopback(address: IpAddr) -> bool {
    address.to_canonical().is_loopback()
}

/// Any port will do, since a tunnel changes it.
fn is_own(host: &str, names: &[String]) -> bool {
    let name = match host.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|digit| digit.is_ascii_digit()) => name,
        _ => host,
    };
    let name = name.trim_start_matches('[').trim_end_matches([']', '.']);
    name.parse().is_ok_and(is_loopback)
        || name.eq_ignore_ascii_case("localhost")
        || names.iter().any(|own| own.eq_ignore_ascii_case(name))
}

fn with_headers(mut response: Response) -> Response {
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

#[cfg(test)]
mod tests {
    use super::is_own;

    #[test]
    fn only_local_and_listed_names_are_own() {
        let names = ["sensor.test".to_owned()];
        for host in ["localhost", "LOCALHOST.:80", "127.0.0.1:8080", "[::1]", "[::1]:8080", "Sensor.test:443"] {
            assert!(is_own(host, &names), "{host}");
        }
        for host in ["", "other.test", "localhost.other.test", "127.0.0.1.other.test:80", "localhost:80@other.test"] {
            assert!(!is_own(host, &names), "{host}");
        }
    }
}
