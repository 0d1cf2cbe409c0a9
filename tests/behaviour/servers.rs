//! Replicas and TLS, against PostgreSQL servers of their own.

use rest_runtime::{
    diesel_async::RunQueryDsl,
    prelude::*,
    testing::{TestApi, TestDatabase},
};
use rest_tests::cluster::Cluster;

use crate::{hooks::rest, support::*};

#[tokio::test]
async fn reads_go_to_a_replica_unless_it_is_dead_or_the_primary_is_asked_for() {
    let Some(primary) = Cluster::new() else { return };
    primary.start();
    let (replica, unused) = (primary.replica(), TestDatabase::sqlite());
    let start = async |rest: Rest| {
        TestApi::start_on(
            &unused,
            rest.database(Database::builder(&primary.url()).replica(&replica.url()).connect().await.unwrap()),
        )
        .await
    };
    let plain = start(rest()).await;
    create(&plain, "/entries", json!({ "text": "first" })).await;
    let psql = |sql: &str| format!("psql {} -c \"{sql}\"", replica.url());
    replica.shell(&format!(
        "for try in $(seq 600); do {} | grep -q first && break; sleep 0.1; done",
        psql("SELECT * FROM entries")
    ));
    replica.shell(&psql("SELECT pg_wal_replay_pause()"));
    let in_transactions = start(rest().transaction_setup(|setup| {
        setup.set("app.any", 1);
        Ok(())
    }))
    .await;

    let second = create(&plain, "/entries", json!({ "text": "second" })).await;
    for api in [&plain, &in_transactions] {
        assert_eq!((count(api, "/entries").await, api.get(&second).await.status()), (1, 404));
        api.get(&second).header("prefer", "primary").await.expect_status(200);
        api.patch(&second, json!({})).await.expect_status(200);
    }
    replica.crash();
    for api in [&plain, &in_transactions, &start(rest()).await] {
        assert_eq!(count(api, "/entries").await, 2);
    }
    replica.start();
    replica.shell(&psql("SELECT pg_wal_replay_pause()"));
    create(&plain, "/entries", json!({ "text": "third" })).await;
    eventually("the replica is used again", async || count(&plain, "/entries").await < 3).await;
}

#[tokio::test]
async fn tls_obeys_sslmode() {
    let Some(cluster) = Cluster::new() else { return };
    let new_key = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2";
    cluster.shell(&format!(
        "{new_key} -subj /CN=ours -keyout ours.key -out ours.crt && {new_key} -subj /CN=other -keyout other.key -out other.crt &&
        {new_key} -subj /CN=localhost -CA ours.crt -CAkey ours.key -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE \
            -keyout data/server.key -out data/server.crt && chmod 600 data/server.key"
    ));
    let is_encrypted = async |host: &str, parameters: &str| {
        let parameters = parameters.replace("sslrootcert=", &format!("sslrootcert={}/", cluster.folder().display()));
        let database =
            Database::connect(&format!("{}?{parameters}", cluster.url().replace("127.0.0.1", host))).await.ok()?;
        let ssl =
            diesel::dsl::sql::<diesel::sql_types::Bool>("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()");
        Rest::new(database)
            .build()
            .await
            .unwrap()
            .transaction(async |tx| Ok(ssl.get_result::<bool>(&mut tx.postgres().await?).await?))
            .await
            .ok()
    };
    cluster.start();
    assert_eq!(
        (is_encrypted("localhost", "").await, is_encrypted("localhost", "sslmode=require").await),
        (Some(false), None)
    );
    cluster.crash();
    cluster.shell("echo 'ssl = on' >> data/postgresql.conf");
    cluster.start();
    let cases = [
        ("localhost", "", Some(true)),
        ("localhost", "sslmode=disable", Some(false)),
        ("localhost", "sslmode=require", Some(true)),
        ("localhost", "sslmode=require&sslrootcert=other.crt", None),
        ("127.0.0.1", "sslmode=verify-ca&sslrootcert=ours.crt", Some(true)),
        ("localhost", "sslmode=verify-ca&sslrootcert=other.crt", None),
        ("localhost", "sslmode=verify-full&sslrootcert=ours.crt&application_name=test", Some(true)),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=ours.crt", None),
        ("localhost", "sslmode=verify-full", None),
        ("localhost", "sslmode=verifyfull", None),
    ];
    for (host, parameters, expected) in cases {
        assert_eq!(is_encrypted(host, parameters).await, expected, "{host} {parameters}");
    }
}
