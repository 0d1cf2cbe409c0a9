//! Deletes, their cascades, and hooks that change what goes.

use super::*;

/// A line that goes is taken from its order's total. If the flag is set, it takes the order with it.
struct Totals(bool, Log);

#[repository_event_handler]
impl Totals {
    #[after_delete]
    async fn subtract(&self, line: &Line, tx: &mut Tx) -> RestResult<()> {
        let mut orders = tx.repository::<Order>();
        orders.update(line.order.id(), |order| order.total -= line.amount).await?;
        if self.0 { orders.delete(line.order.id()).await.map(drop) } else { Ok(()) }
    }

    #[after_delete]
    #[after_commit(delete)]
    fn refund(&self, order: &Order) {
        self.1.push(format!("total {}", order.total));
    }
}

/// Does something in the hooks of projects or milestones, and tells which tasks' hooks ran.
#[derive(Default)]
struct Rescue {
    before_project: Option<Move>,
    after_milestone: Option<Move>,
    log: Log,
}

#[derive(Clone, Copy)]
enum Move {
    ByRepository,
    BySql,
}

impl Move {
    /// Task 1, to project 2.
    async fn make(self, tx: &mut Tx) -> RestResult<()> {
        match self {
            Self::ByRepository => tx.repository().link(1, Task::PROJECT, [Link::to(2)]).await.map(drop),
            Self::BySql => execute(tx, "UPDATE tasks SET project_id = 2 WHERE id = 1").await,
        }
    }
}

#[repository_event_handler]
impl Rescue {
    #[before_delete]
    async fn project(&self, _: &Project, tx: &mut Tx) -> RestResult<()> {
        if let Some(rescue) = self.before_project { rescue.make(tx).await } else { Ok(()) }
    }

    #[after_delete]
    async fn milestone(&self, _: &Milestone, tx: &mut Tx) -> RestResult<()> {
        if let Some(rescue) = self.after_milestone { rescue.make(tx).await } else { Ok(()) }
    }

    #[before_delete]
    #[after_delete]
    fn task(&self, task: &Task) {
        self.log.push(task.id);
    }
}

#[derive(RestResource)]
struct Comment {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = set_null)]
    task: Option<Link<Task>>,
    body: Option<String>,
}

/// The project, a second one, and a comment on each task.
async fn open_commented(db: &TestDatabase, rest: Rest) -> TestApi {
    let rest = rest.resource::<Comment>().resource::<Task>().resource::<Milestone>().resource::<Project>();
    open_project(db).await;
    let api = TestApi::start_on(db, rest).await;
    db.execute("INSERT INTO projects (kickoff_id) VALUES (NULL); INSERT INTO comments (task_id) VALUES (1), (2)").await;
    api
}

/// Each task that goes makes another.
struct Hydra;

#[repository_event_handler]
impl Hydra {
    #[before_delete]
    async fn regrow(task: &Task, tx: &mut Tx) -> RestResult<()> {
        let task = Task { id: 0, project: task.project.clone(), milestone: None, attachment: None };
        tx.repository().create(task).await.map(drop)
    }
}

/// Deletes the order without hooks, as a program would that fears a loop.
struct QuietTotals(Log);

#[repository_event_handler]
impl QuietTotals {
    #[after_delete]
    async fn take_order(line: &Line, tx: &mut Tx) -> RestResult<()> {
        tx.repository::<Order>().without_hooks().delete(line.order.id()).await.map(drop)
    }

    #[after_delete]
    fn refund(&self, order: &Order) {
        self.0.push(order.id);
    }
}

#[derive(RestResource)]
struct Hen {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = cascade)]
    egg: Link<Egg>,
}

#[derive(RestResource)]
struct Egg {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = cascade)]
    hen: Link<Hen>,
}

/// Tells the last state of a project.
struct Obituary(Log);

#[repository_event_handler]
impl Obituary {
    #[after_delete]
    async fn touch(_: &Task, tx: &mut Tx) -> RestResult<()> {
        execute(tx, "SELECT 1").await
    }

    #[after_delete]
    fn tell(&self, project: &Project) {
        self.0.push(format!("{:?} {}", project.kickoff, project.pins.len()));
    }
}

on_both!(
    /// The milestone is registered before the task that links to it.
    async fn a_row_that_the_same_cascade_deletes_blocks_nothing(db: TestDatabase) {
        let api = open_project(&db).await;
        api.patch("/tasks/1", json!({ "milestone": "/milestones/1" })).await.expect_status(200);
        api.delete("/projects/1").await.expect_status(200);
        assert_eq!([count(&api, "/milestones").await, count(&api, "/tasks").await], [0, 0]);
    }

    async fn a_cycle_of_cascades_can_be_deleted_from_either_end(db: TestDatabase) {
        let api = open_project(&db).await;
        api.patch("/projects/1", json!({ "kickoff": "/milestones/1" })).await.expect_status(200);
        api.delete("/milestones/1").await.expect_status(200);
        assert_eq!([count(&api, "/projects").await, count(&api, "/tasks").await], [0, 0]);
    }

    async fn a_child_that_links_to_a_cascading_row_blocks_nothing(db: TestDatabase) {
        let api = open_project(&db).await;
        api.patch("/projects/1", json!({ "pins": [{ "side": "LEFT", "task": "/tasks/1" }] })).await.expect_status(200);
        api.delete("/projects/1").await.expect_status(200);
        assert_eq!(count(&api, "/tasks").await, 0);
    }

    async fn the_hooks_of_a_deleted_row_see_its_last_state(db: TestDatabase) {
        let log = Log::default();
        open_shop(&db, shop().handler(Totals(false, log.clone()))).await.delete("/orders/1").await.expect_status(200);
        assert_eq!(log.take(), ["total 0", "total 0"], "once in the transaction, and once after it");
    }

    async fn a_doomed_row_that_a_hook_deletes_too_fires_its_hooks_once(db: TestDatabase) {
        let log = Log::default();
        open_shop(&db, shop().handler(Totals(true, log.clone()))).await.delete("/orders/1").await.expect_status(200);
        assert_eq!(log.take(), ["total 0", "total 0"], "once in the transaction, and once after it");
    }

    async fn a_cascade_without_hooks_loads_keys_only(db: TestDatabase) {
        let api = open_project(&db).await;
        api.take_round_trips();
        api.delete("/projects/1").await.expect_status(200);
        assert_eq!(api.take_round_trips().concat().iter().find(|sql| sql.contains("attachment")), None);
    }

    async fn a_row_that_a_before_delete_moves_is_spared_with_its_links_and_without_hooks(db: TestDatabase) {
        open_commented(&db, Rest::default()).await;
        for how in [Move::ByRepository, Move::BySql] {
            let log = Log::default();
            let rest =
                Rest::default().resource::<Project>().resource::<Milestone>().resource::<Task>().resource::<Comment>();
            let api = TestApi::start_on(
                &db,
                rest.handler(Rescue { before_project: Some(how), after_milestone: None, log: log.clone() }),
            )
            .await;
            let trial = async |tx: &mut Tx| {
                tx.repository::<Project>().delete(1).await?;
                let tasks = tx.repository::<Task>().list(Condition::all()).await?;
                assert_eq!(tasks.iter().map(|task| task.id).collect::<Vec<_>>(), [1]);
                assert_eq!(number(tx, "SELECT task_id FROM comments WHERE id = 1").await?, 1);
                Err::<(), _>(RestError::conflict("only a trial"))
            };
            assert_eq!(api.transaction(trial).await.unwrap_err().detail(), "only a trial");
            assert_eq!(log.take(), ["2", "2"]);
        }
    }

    async fn a_row_that_an_after_delete_moves_keeps_the_links_to_it(db: TestDatabase) {
        let rescue = Rescue { after_milestone: Some(Move::ByRepository), ..Rescue::default() };
        let api = open_commented(&db, Rest::default().handler(rescue)).await;
        api.delete("/projects/1").await.expect_status(200);
        assert_eq!(api.get("/comments/1/task").await.json()["id"], 1);
        api.get("/comments/2/task").await.expect_status(404);
    }

    async fn rows_that_only_lose_a_link_are_not_read_either(db: TestDatabase) {
        let api = open_commented(&db, Rest::default()).await;
        api.take_round_trips();
        api.delete("/projects/1").await.expect_status(200);
        assert_eq!(api.take_round_trips().concat().iter().find(|sql| sql.contains("body")), None);
        assert_eq!(ask(&api, "SELECT count(*) FROM comments WHERE task_id IS NULL").await, 2);
    }

    async fn hooks_that_add_to_a_delete_without_end_get_508(db: TestDatabase) {
        let api = open_commented(&db, Rest::default().handler(Hydra)).await;
        assert_refused(api.delete("/projects/1").await, 508, "hook_depth");
        assert_eq!(count(&api, "/tasks").await, 2);
    }

    async fn a_doomed_row_keeps_its_hooks_when_another_deletes_it_without(db: TestDatabase) {
        let log = Log::default();
        open_shop(&db, shop().handler(QuietTotals(log.clone()))).await.delete("/orders/1").await.expect_status(200);
        assert_eq!(log.take(), ["1"]);
    }

    async fn the_answer_to_a_delete_is_the_rows_last_state(db: TestDatabase) {
        let api = open_shop(&db, shop().handler(Totals(true, Log::default()))).await;
        assert_eq!(api.delete("/orders/1").await.json()["total"], 0);
    }

    async fn a_row_in_a_circle_shows_its_hooks_the_links_that_it_let_go_of(db: TestDatabase) {
        let log = Log::default();
        let api = open_commented(&db, Rest::default().handler(Obituary(log.clone()))).await;
        let circle = json!({ "kickoff": "/milestones/1", "pins": [{ "side": "LEFT", "task": "/tasks/1" }] });
        api.patch("/projects/1", circle).await.expect_status(200);
        api.delete("/projects/1").await.expect_status(200);
        assert_eq!(log.take(), ["Some(Link(1)) 1"]);
    }

    async fn a_circle_of_required_links_over_two_tables_can_be_deleted(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Hen>().resource::<Egg>()).await;
        db.execute(match is_postgres(&db) {
            true => "WITH hen AS (INSERT INTO hens VALUES (1, 1), (2, 2)) INSERT INTO eggs VALUES (1, 1), (2, 2)",
            false => "PRAGMA foreign_keys = OFF; INSERT INTO hens VALUES (1, 1), (2, 2); INSERT INTO eggs VALUES (1, 1), (2, 2)",
        })
        .await;
        api.delete("/hens/1").await.expect_status(200);
        db.execute("CREATE TABLE omelettes (egg_id bigint REFERENCES eggs); INSERT INTO omelettes VALUES (2)").await;
        api.delete("/hens/2").await.expect_status(409);
        assert_eq!([column(&api, "/hens", "id").await, column(&api, "/eggs", "id").await], [json!([2]), json!([2])]);
    }
);
