//! Link writes that are sent at once, from either side, end as they would in some order.

use std::{collections::BTreeSet, time::Duration};

use proptest::{
    collection::{btree_set, vec},
    prelude::*,
    sample::select,
};
use rest_runtime::{
    prelude::*,
    testing::{TestApi, TestDatabase, TestRequest},
};

use super::{On, check};

#[test]
fn racing_link_writes_end_as_some_order_would_on_sqlite() {
    check(On::Sqlite, 5, case(), run);
}

#[test]
fn racing_link_writes_end_as_some_order_would_on_postgres() {
    check(On::Postgres, 20, case(), run);
}

/// The link may arrive while the request waits, and it would then take its locks in the wrong order.
#[tokio::test]
async fn removing_a_link_that_is_not_there_locks_in_the_agreed_order() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = TestApi::start_on(&db, Rest::default().resource::<Member>().resource::<Club>()).await;
    db.execute("INSERT INTO clubs (version) VALUES (0); INSERT INTO members (club_id) VALUES (1)").await;
    let locked = async |request: TestRequest, status: u16| {
        api.take_round_trips();
        request.await.expect_status(status);
        let locks = api.take_round_trips().concat().into_iter().filter(|sql| sql.ends_with("UPDATE"));
        locks.map(|sql| sql.contains(r#"FROM "clubs" t0"#)).take(2).collect::<Vec<_>>()
    };
    let when_missing = locked(api.delete("/members/1/supports/1"), 404).await;
    let when_added = locked(api.request("POST", "/members/1/supports").body("text/uri-list", "/clubs/1"), 204).await;
    assert_eq!(when_missing, when_added);
    assert_ne!(when_missing[0], when_missing[1]);
}

#[derive(RestResource)]
struct Club {
    #[rest(id)]
    id: i64,
    #[rest(inverse = club)]
    members: Links<Member>,
    #[rest(many_to_many)]
    patrons: Links<Member>,
    #[rest(version)]
    version: i64,
}

#[derive(RestResource)]
struct Member {
    #[rest(id)]
    id: i64,
    club: Option<Link<Club>>,
    #[rest(inverse = patrons)]
    supports: Links<Club>,
    #[rest(many_to_many)]
    follows: Links<Member>,
    #[rest(inverse = follows)]
    followers: Links<Member>,
}

/// Keeps transactions open for a while, so that they overlap.
struct Dawdler;

#[repository_event_handler]
impl Dawdler {
    #[before_link_save]
    #[before_link_delete]
    #[after_link_save]
    #[after_link_delete]
    async fn dawdle(_: &AnyEntity) {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Relation {
    Club,
    Patron,
    Follows,
}

/// Each link with its owner and its target.
type State = BTreeSet<(Relation, i64, i64)>;

#[derive(Clone, Copy, Debug)]
struct Side {
    path: &'static str,
    name: &'static str,
    other_path: &'static str,
    relation: Relation,
    is_inverse: bool,
}

const fn side(
    path: &'static str,
    name: &'static str,
    other_path: &'static str,
    relation: Relation,
    is_inverse: bool,
) -> Side {
    Side { path, name, other_path, relation, is_inverse }
}

const OF_CLUBS: [Side; 2] = [
    side("clubs", "members", "members", Relation::Club, true),
    side("clubs", "patrons", "members", Relation::Patron, false),
];
const OF_MEMBERS: [Side; 4] = [
    side("members", "club", "clubs", Relation::Club, false),
    side("members", "supports", "clubs", Relation::Patron, true),
    side("members", "follows", "members", Relation::Follows, false),
    side("members", "followers", "members", Relation::Follows, true),
];
const IDS: [i64; 3] = [1, 2, 3];

impl Side {
    fn is_to_one(self) -> bool {
        self.relation == Relation::Club && !self.is_inverse
    }

    fn link(self, own: i64, other: i64) -> (Relation, i64, i64) {
        if self.is_inverse { (self.relation, other, own) } else { (self.relation, own, other) }
    }

    fn add(self, state: &mut State, own: i64, other: i64) {
        let link = self.link(own, other);
        state.retain(|old| !(self.relation == Relation::Club && (old.0, old.1) == (link.0, link.1)));
        state.insert(link);
    }

    /// What a replacement changes, against the state before its request.
    fn replace(self, before: &State, state: &mut State, own: i64, others: &BTreeSet<i64>) {
        for other in IDS.into_iter().filter(|other| before.contains(&self.link(own, *other)) && !others.contains(other))
        {
            state.remove(&self.link(own, other));
        }
        for &other in others.iter().filter(|other| !before.contains(&self.link(own, **other))) {
            self.add(state, own, other);
        }
    }

    fn urls(self, others: &BTreeSet<i64>) -> Vec<String> {
        others.iter().map(|other| format!("/{}/{other}", self.other_path)).collect()
    }
}

#[derive(Clone, Debug)]
enum Write {
    Add(Side, i64, i64),
    Remove(Side, i64, i64),
    Replace(Side, i64, BTreeSet<i64>),
    /// Sides of one resource, in the order of their fields.
    Patch(i64, Vec<(Side, BTreeSet<i64>)>),
}

impl Write {
    /// Gives its status.
    fn apply(&self, state: &mut State) -> u16 {
        let before = state.clone();
        match self {
            Self::Add(side, own, other) => side.add(state, *own, *other),
            Self::Remove(side, own, _) if side.is_to_one() => side.replace(&before, state, *own, &BTreeSet::new()),
            Self::Remove(side, own, other) if !state.remove(&side.link(*own, *other)) => return 404,
            Self::Remove(..) => {}
            Self::Replace(side, own, others) => side.replace(&before, state, *own, others),
            Self::Patch(own, sides) => {
                sides.iter().for_each(|(side, others)| side.replace(&before, state, *own, others));
                return 200;
            }
        }
        204
    }

    fn request(&self, api: &TestApi) -> TestRequest {
        let url = |side: &Side, own: &i64| format!("/{}/{own}/{}", side.path, side.name);
        let links = |method, side: &Side, own, others| {
            api.request(method, &url(side, own)).body("text/uri-list", side.urls(others).join("\n"))
        };
        match self {
            Self::Add(side, own, other) => {
                links(if side.is_to_one() { "PUT" } else { "POST" }, side, own, &[*other].into())
            }
            Self::Remove(side, own, _) if side.is_to_one() => api.delete(&url(side, own)),
            Self::Remove(side, own, other) => api.delete(&format!("{}/{other}", url(side, own))),
            Self::Replace(side, own, others) => links("PUT", side, own, others),
            Self::Patch(own, sides) => {
                let mut body = json!({});
                for (side, others) in sides {
                    body[side.name] =
                        if side.is_to_one() { json!(side.urls(others)[0]) } else { json!(side.urls(others)) };
                }
                api.patch(&format!("/{}/{own}", sides[0].0.path), body)
            }
        }
    }
}

#[derive(Clone, Debug)]
struct Case {
    has_hooks: bool,
    isolation: Isolation,
    races: Vec<Vec<Write>>,
}

fn replacement(side: Side) -> impl Strategy<Value = (Side, BTreeSet<i64>)> {
    btree_set(select(&IDS[..]), if side.is_to_one() { 1..2 } else { 0..3 }).prop_map(move |others| (side, others))
}

fn write() -> impl Strategy<Value = Write> {
    let id = || select(&IDS[..]);
    let any_side = || select([&OF_CLUBS[..], &OF_MEMBERS].concat());
    let some_of = |sides: &'static [Side]| {
        proptest::sample::subsequence(sides, 1..=sides.len())
            .prop_flat_map(|sides| sides.into_iter().map(replacement).collect::<Vec<_>>())
    };
    prop_oneof![
        (any_side(), id(), id()).prop_map(|(side, own, other)| Write::Add(side, own, other)),
        (any_side(), id(), id()).prop_map(|(side, own, other)| Write::Remove(side, own, other)),
        (any_side().prop_flat_map(replacement), id())
            .prop_map(|((side, others), own)| Write::Replace(side, own, others)),
        (id(), prop_oneof![some_of(&OF_CLUBS), some_of(&OF_MEMBERS)]).prop_map(|(own, sides)| Write::Patch(own, sides)),
    ]
}

fn case() -> impl Strategy<Value = Case> {
    let isolation = prop_oneof![3 => Just(Isolation::ReadCommitted), 1 => Just(Isolation::Serializable)];
    (any::<bool>(), isolation, vec(vec(write(), 2..6), 1..12)).prop_map(|(has_hooks, isolation, races)| Case {
        has_hooks,
        isolation,
        races,
    })
}

async fn run(db: TestDatabase, case: Case) {
    let rest = Rest::default().resource::<Member>().resource::<Club>().isolation(case.isolation);
    let api = TestApi::start_on(&db, if case.has_hooks { rest.handler(Dawdler) } else { rest }).await;
    db.execute("INSERT INTO clubs (version) VALUES (0), (0), (0); INSERT INTO members (club_id) VALUES (1), (1), (2)")
        .await;
    let mut state = api.transaction(stored).await.unwrap();
    for race in &case.races {
        let running = race.iter().map(|write| tokio::spawn(write.request(&api).into_future()));
        let answers = futures_util::future::try_join_all(running).await.unwrap();
        let mut made: Vec<(&Write, u16)> = race.iter().zip(answers.iter().map(|answer| answer.status())).collect();
        if case.isolation == Isolation::Serializable {
            // A refusal is no commit, so the database does not hold it to the order.
            made.retain(|(_, status)| ![503, 404].contains(status));
        }
        let end = api.transaction(stored).await.unwrap();
        assert!(some_order_gives(&state, &made, &end), "from {state:?}, {made:?} gave {end:?}: {answers:?}");
        state = end;
    }
}

fn some_order_gives(start: &State, writes: &[(&Write, u16)], end: &State) -> bool {
    let may_be_first = |first: usize| {
        let mut rest = writes.to_vec();
        let (write, status) = rest.remove(first);
        let mut state = start.clone();
        write.apply(&mut state) == status && some_order_gives(&state, &rest, end)
    };
    if writes.is_empty() { start == end } else { (0..writes.len()).any(may_be_first) }
}

async fn stored(tx: &mut Tx) -> RestResult<State> {
    let mut state = State::new();
    let mut members = tx.repository::<Member>().list(Condition::all()).await?;
    tx.repository().load_links_of_all(&mut members, Member::FOLLOWS).await?;
    tx.repository().load_links_of_all(&mut members, Member::SUPPORTS).await?;
    for member in members {
        state.extend(member.club.map(|club| (Relation::Club, member.id, club.id())));
        state.extend(member.follows.loaded().unwrap().iter().map(|other| (Relation::Follows, member.id, other.id())));
        state.extend(member.supports.loaded().unwrap().iter().map(|club| (Relation::Patron, club.id(), member.id)));
    }
    Ok(state)
}
