//! Bearer tokens, against a secret and against a key server on loopback.

use std::sync::{Arc, Mutex};

use jsonwebtoken::{Algorithm, EncodingKey, Header, jwk::Jwk};
use rest_runtime::Jwt;
use rest_tests::http::Server;

use super::*;

pub(super) const SECRET: &str = "thirty-two bytes, for tests alone";

#[derive(serde::Deserialize)]
struct Claims {
    tenant: String,
}

#[derive(RestResource)]
struct Note {
    #[rest(id)]
    id: i64,
    #[rest(tenant)]
    tenant: String,
    #[rest(created_by)]
    author: String,
}

/// A key with its id.
struct Signer(&'static str, Algorithm, EncodingKey);

impl Signer {
    fn hmac(secret: &[u8]) -> Self {
        Self("shared", Algorithm::HS256, EncodingKey::from_secret(secret).unwrap())
    }

    fn rsa() -> Self {
        Self("rsa", Algorithm::RS256, EncodingKey::from_rsa_der(include_bytes!("throwaway-rsa-key.der")))
    }

    /// This and the next are PKCS #8 around 32 bytes.
    fn p256() -> Self {
        let start = hex::decode("3041020100301306072a8648ce3d020106082a8648ce3d030107042730250201010420").unwrap();
        Self("p256", Algorithm::ES256, EncodingKey::from_ec_der(&[start, vec![7; 32]].concat()))
    }

    fn ed25519(id: &'static str) -> Self {
        let start = hex::decode("302e020100300506032b657004220420").unwrap();
        Self(id, Algorithm::EdDSA, EncodingKey::from_ed_der(&[start, format!("{id:32}").into_bytes()].concat()))
    }

    fn jwk(&self) -> Value {
        let mut jwk = json!(Jwk::from_encoding_key(&self.2, self.1).unwrap());
        jwk["kid"] = self.0.into();
        jwk
    }

    /// A null takes a usual claim out.
    fn sign(&self, own_claims: Value) -> String {
        let mut claims = json!({ "sub": "ada", "tenant": "north", "exp": Utc::now().timestamp() + 600 });
        let members = claims.as_object_mut().unwrap();
        members.extend(own_claims.as_object().unwrap().clone());
        members.retain(|_, value| !value.is_null());
        jsonwebtoken::encode(&Header { kid: Some(self.0.to_owned()), ..Header::new(self.1) }, &claims, &self.2).unwrap()
    }

    fn token(&self) -> String {
        self.sign(json!({ "iss": "us", "aud": ["notes", "more"] }))
    }
}

pub(super) fn signed(claims: Value) -> String {
    Signer::hmac(SECRET.as_bytes()).sign(claims)
}

fn notes(jwt: Jwt) -> Rest {
    Rest::default()
        .resource::<Note>()
        .jwt::<Claims>(jwt)
        .tenant(|caller: &Caller<Claims>| caller.tenant.clone())
        .batch()
}

async fn list_with(api: &TestApi, token: &str) -> TestResponse {
    api.get("/notes").header("authorization", &format!("Bearer {token}")).await
}

/// It answers 500 while it has no set of keys.
struct KeyServer {
    server: Server,
    keys: Arc<Mutex<Value>>,
    fetches: Log,
}

impl KeyServer {
    async fn start(first: Value) -> Self {
        let (keys, fetches) = (Arc::new(Mutex::new(first)), Log::default());
        let (served, log) = (keys.clone(), fetches.clone());
        let endpoint = poem::endpoint::make_sync(move |_| {
            log.push("fetch");
            let keys: Value = served.lock().unwrap().clone();
            let status = if keys.is_null() { StatusCode::INTERNAL_SERVER_ERROR } else { StatusCode::OK };
            (status, json!({ "keys": keys }).to_string())
        });
        Self { server: Server::start(endpoint).await, keys, fetches }
    }

    fn serve(&self, keys: Value) {
        *self.keys.lock().unwrap() = keys;
    }

    fn jwt(&self) -> Jwt {
        Jwt::jwks(format!("http://{}/keys", self.server.address)).issuer("us").audience("notes")
    }
}

#[tokio::test]
async fn a_token_becomes_a_typed_caller_in_a_batch_too() {
    let next = "the secret that the issuers are changing to";
    let api = TestApi::start(notes(Jwt::secrets([next, SECRET]))).await;
    let bearer = format!("bearer {}", signed(json!({})));
    let requests = json!({ "requests": [{ "method": "POST", "url": "/notes", "body": {} }] });
    api.post("/batch", requests).header("authorization", &bearer).await.expect_status(200);
    let note = &items(&list_with(&api, &Signer::hmac(next.as_bytes()).sign(json!({}))).await)[0];
    assert_eq!(json!([note["tenant"], note["author"]]), json!(["north", "ada"]));
    api.get("/").header("authorization", "Basic YTpi").await.expect_status(200);
    assert_eq!(api.get("/notes").await.expect_status(401).header("www-authenticate"), Some("Bearer"));
}

#[tokio::test]
async fn a_token_that_is_not_valid_gets_401_with_its_cause() {
    let api =
        TestApi::start(notes(Jwt::secret(SECRET).issuer("us").audience("notes").leeway(Duration::from_secs(30)))).await;
    let now = Utc::now().timestamp();
    let with = |claim: &str, value: Value| {
        let mut claims = json!({ "iss": "us", "aud": "notes" });
        claims[claim] = value;
        signed(claims)
    };
    list_with(&api, &with("exp", json!(now - 5))).await.expect_status(200);
    let valid = with("more", json!(1));
    let (_, claims) = valid.rsplit_once('.').unwrap().0.split_once('.').unwrap();
    let cases = [
        (with("exp", json!(now - 60)), "it has expired"),
        (with("exp", Value::Null), "no proper `exp`"),
        (with("nbf", json!(now + 600)), "its time has not come"),
        (with("iss", json!("them")), "another issuer"),
        (with("iss", Value::Null), "no proper `iss`"),
        (with("aud", json!("other")), "another audience"),
        (with("aud", Value::Null), "no proper `aud`"),
        (with("sub", json!("")), "no proper `sub`"),
        (with("tenant", Value::Null), "missing field `tenant`"),
        (Signer::hmac(&[1; 32]).token(), "no key of ours"),
        (Signer::ed25519("a").token(), "no key of ours"),
        (format!("eyJhbGciOiJub25lIn0.{claims}."), "no signed JWT"),
        ("nonsense".to_owned(), "no signed JWT"),
    ];
    for (token, cause) in cases {
        let refusal = list_with(&api, &token).await;
        assert_eq!(refusal.header("www-authenticate"), Some(r#"Bearer error="invalid_token""#), "{cause}");
        assert_refused(refusal, 401, cause);
    }
}

#[tokio::test]
async fn each_kind_of_key_is_fetched_once_and_serves_only_its_own_algorithm() {
    let signers = [Signer::rsa(), Signer::p256(), Signer::ed25519("ed")];
    let mut for_encryption = Signer::ed25519("enc").jwk();
    for_encryption["use"] = "enc".into();
    let mut too_short = Signer::ed25519("short").jwk();
    too_short["x"] = "AA".into();
    let published_secret = Signer::hmac(SECRET.as_bytes());
    let unusable = [json!({ "kty": "new" }), json!(7), for_encryption, too_short, published_secret.jwk()];
    let keys = KeyServer::start(unusable.into_iter().chain(signers.iter().map(Signer::jwk)).collect()).await;
    let api = TestApi::start(notes(keys.jwt().fetch_pause(A_DAY))).await;
    let at_once = signers.iter().map(async |signer| list_with(&api, &signer.token()).await.status());
    assert_eq!(futures_util::future::join_all(at_once).await, [200; 3]);

    let public_key_as_secret =
        Signer("rsa", Algorithm::HS256, Signer::hmac(signers[0].jwk()["n"].to_string().as_bytes()).2);
    let other_algorithm = Signer("rsa", Algorithm::RS512, Signer::rsa().2);
    let others = ["enc", "short", "unknown"].map(Signer::ed25519);
    for signer in others.into_iter().chain([published_secret, public_key_as_secret, other_algorithm]) {
        assert_refused(list_with(&api, &signer.token()).await, 401, "no key of ours");
    }
    assert_eq!(keys.fetches.len(), 1);
}

#[tokio::test]
async fn a_new_key_is_found_at_once_and_a_withdrawn_one_lapses() {
    let [old, new] = ["old", "new"].map(Signer::ed25519);
    let keys = KeyServer::start(json!([old.jwk()])).await;
    let patient = TestApi::start(notes(keys.jwt().fetch_pause(Duration::ZERO))).await;
    let eager = TestApi::start(notes(keys.jwt().fetch_pause(Duration::ZERO).keys_max_age(Duration::ZERO))).await;
    for api in [&patient, &eager] {
        list_with(api, &old.token()).await.expect_status(200);
    }
    keys.serve(json!([new.jwk()]));
    list_with(&eager, &old.token()).await.expect_status(401);
    for (signer, status) in [(&old, 200), (&new, 200), (&old, 401)] {
        list_with(&patient, &signer.token()).await.expect_status(status);
    }
}

#[tokio::test]
async fn while_the_key_server_fails_known_keys_serve_for_a_stated_time() {
    let [known, unknown] = ["known", "unknown"].map(Signer::ed25519);
    let keys = KeyServer::start(Value::Null).await;
    let jwt = keys.jwt().fetch_pause(Duration::ZERO).keys_max_age(Duration::ZERO);
    let lenient = TestApi::start(notes(jwt.clone())).await;
    let strict = TestApi::start(notes(jwt.clone().keys_max_stale(Duration::ZERO))).await;
    assert_refused(list_with(&lenient, &known.token()).await, 503, "cannot be fetched");
    keys.serve(json!([known.jwk()]));
    for api in [&lenient, &strict] {
        list_with(api, &known.token()).await.expect_status(200);
    }
    list_with(&TestApi::start(notes(jwt.fetch_size(10))).await, &known.token()).await.expect_status(503);
    keys.serve(Value::Null);
    list_with(&lenient, &known.token()).await.expect_status(200);
    list_with(&lenient, &unknown.token()).await.expect_status(503);
    list_with(&strict, &known.token()).await.expect_status(503);
}

#[tokio::test]
async fn start_up_refuses_a_check_that_would_prove_little() {
    let cases = [
        (notes(Jwt::secret("short")), "at least 32 bytes"),
        (notes(Jwt::jwks("https://localhost/keys").issuer("us")), "an `issuer` and an `audience`"),
        (notes(Jwt::jwks("http://keys.invalid").issuer("us").audience("notes")), "must start with https://"),
        (notes(Jwt::secret(SECRET)).jwt::<Claims>(Jwt::secret(SECRET)), "called twice"),
    ];
    for (rest, cause) in cases {
        assert_says(&refusal_of(rest).await, &[cause]);
    }
}
