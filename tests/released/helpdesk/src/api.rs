//! The tickets and comments under `/api`, and who may do what with them.

use std::time::Duration;

use rest_runtime::prelude::*;

use crate::auth::{Account, Role};

pub const PORTAL_ORIGIN: &str = "https://portal.example.org";

/// A customer's request for help.
#[derive(RestResource)]
pub struct Ticket {
    #[rest(id)]
    id: i64,
    #[rest(validate(not_blank, length(max = 80)))]
    subject: String,
    /// The login of whoever opened it.
    #[rest(read_only, default, index, filter)]
    owner: String,
    #[rest(read_only, default = true, filter)]
    pub open: bool,
    #[rest(inverse = ticket)]
    comments: Links<Comment>,
    #[rest(version)]
    version: i64,
}

/// A message on a ticket.
#[derive(RestResource)]
#[rest(disable(replace, patch))]
pub struct Comment {
    #[rest(id)]
    id: i64,
    #[rest(create_only, on_delete = cascade)]
    ticket: Link<Ticket>,
    #[rest(validate(not_blank))]
    text: String,
    #[rest(read_only, default)]
    author: String,
    /// A copy of the ticket's owner, for the scope.
    #[rest(hidden, default, index)]
    ticket_owner: String,
}

struct Stamps;

#[repository_event_handler]
impl Stamps {
    #[before_create]
    fn stamp_ticket(ticket: &mut Ticket, caller: Caller<Account>) {
        ticket.owner = caller.login.clone();
    }

    #[before_create]
    async fn stamp_comment(comment: &mut Comment, caller: Caller<Account>, tx: &mut Tx) -> RestResult<()> {
        let ticket = tx.repository::<Ticket>().get(comment.ticket.id()).await?;
        if !ticket.open {
            return Err(RestError::conflict("the ticket is closed"));
        }
        comment.author = caller.login.clone();
        comment.ticket_owner = ticket.owner;
        Ok(())
    }
}

struct TicketRoutes;

#[OpenApi]
impl TicketRoutes {
    /// Delete a ticket that is closed
    #[oai(path = "/tickets/:id", method = "delete")]
    async fn delete(&self, ticket: Loaded<Ticket>, generated: Generated) -> RestResult<Answer> {
        if ticket.open {
            return Err(RestError::conflict("close the ticket first"));
        }
        generated.call().await
    }

    /// Close a ticket
    #[oai(path = "/tickets/:id/close", method = "post")]
    async fn close(&self, ticket: Loaded<Ticket>, mut tx: Tx) -> RestResult<Hal<Ticket>> {
        Ok(Hal(tx.repository::<Ticket>().update(ticket.id, |ticket| ticket.open = false).await?))
    }
}

fn only_agents_delete<R: RestResource>(access: &Access<'_, R>) -> bool {
    let deletes = access.operation() == Operation::Delete;
    access.caller::<Account>().is_some_and(|caller| caller.role == Role::Agent || !deletes)
}

pub fn configure(rest: Rest) -> Rest {
    rest.title("Help desk", "1.0")
        .resource::<Ticket>()
        .resource::<Comment>()
        .create_tables()
        .handler(Stamps)
        .routes(TicketRoutes)
        .item_link("close", "close", |ticket: &Ticket| ticket.open)
        .openapi_bearer_scheme()
        .default_policy(|_| false)
        .policy::<Ticket>(only_agents_delete)
        .policy::<Comment>(only_agents_delete)
        .scope(|caller: &Caller<Account>| match caller.role {
            Role::Agent => Condition::all(),
            Role::Customer => Ticket::OWNER.eq(&caller.login),
        })
        .scope(|caller: &Caller<Account>| match caller.role {
            Role::Agent => Condition::all(),
            Role::Customer => Comment::TICKET_OWNER.eq(&caller.login),
        })
        .idempotency_keys(Duration::from_secs(24 * 3600))
        .cors(Cors::origins([PORTAL_ORIGIN]))
        .limits(Limits::default().body_size(16 * 1024))
        .max_page_size(50)
}
