use argon2::{Argon2, PasswordHasher};
use rest_runtime::prelude::*;

/// Someone who can sign in.
#[derive(RestResource)]
#[rest(path = "user")]
pub struct User {
    #[rest(id, hidden)]
    id: i32,
    name: String,
    age: Option<i32>,
    email: Option<String>,
    #[rest(write_only, validate(length(min = 5, max = 20)))]
    password: String,
    #[rest(read_only, default = true)]
    active: bool,
}

pub struct Passwords;

#[repository_event_handler]
impl Passwords {
    #[before_create]
    #[before_save]
    async fn hash(user: &mut User, previous: Option<Previous<'_, User>>) -> RestResult<()> {
        // Each hash takes 19 MiB, so they go one at a time.
        static TURN: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
        if previous.is_none_or(|previous| previous.password != user.password) {
            let (password, _turn) = (user.password.clone(), TURN.lock().await);
            let hash = tokio::task::spawn_blocking(move || Argon2::default().hash_password(password.as_bytes()));
            user.password = hash.await?.map_err(RestError::internal)?.to_string();
        }
        Ok(())
    }
}

pub struct UserRoutes;

#[OpenApi]
impl UserRoutes {
    /// Deactivate a user
    #[oai(path = "/user/:id", method = "delete")]
    async fn deactivate(&self, id: Path<i32>, mut tx: Tx) -> RestResult<NoContent> {
        tx.repository::<User>().update(*id, |user| user.active = false).await?;
        Ok(NoContent)
    }
}
