//! Every method as the derive writes it, with only `#[oai]` added.

use rest_runtime::{controller, prelude::*};

use super::Book;

pub struct Pasted;

#[OpenApi]
impl Pasted {
    #[oai(path = "/books", method = "get")]
    async fn list(&self, asked: controller::List<Book>, mut tx: Tx) -> RestResult<Hal<controller::Listed<Book>>> {
        Ok(Hal(asked.read(&mut tx).await?))
    }

    #[oai(path = "/books", method = "post")]
    async fn create(&self, asked: controller::Create<Book>, mut tx: Tx) -> RestResult<Hal<controller::Item<Book>>> {
        let mut tx = tx.begin();
        let item = asked.check(&mut tx).validate().before_hooks().store().after_hooks().await?;
        tx.complete();
        Ok(Hal(item))
    }

    #[oai(path = "/books/:id", method = "get")]
    async fn read(&self, asked: controller::Read<Book>, mut tx: Tx) -> RestResult<Hal<controller::Item<Book>>> {
        Ok(Hal(asked.read(&mut tx).await?))
    }

    #[oai(path = "/books/:id", method = "put")]
    async fn replace(&self, asked: controller::Replace<Book>, mut tx: Tx) -> RestResult<Hal<controller::Item<Book>>> {
        let mut tx = tx.begin();
        let item = asked.lock_and_check(&mut tx).validate().before_hooks().store().after_hooks().await?;
        tx.complete();
        Ok(Hal(item))
    }

    #[oai(path = "/books/:id", method = "patch")]
    async fn patch(&self, asked: controller::Patch<Book>, mut tx: Tx) -> RestResult<Hal<controller::Item<Book>>> {
        let mut tx = tx.begin();
        let item = asked.lock_and_check(&mut tx).validate().before_hooks().store().after_hooks().await?;
        tx.complete();
        Ok(Hal(item))
    }

    #[oai(path = "/books/:id", method = "delete")]
    async fn delete(&self, asked: controller::Delete<Book>, mut tx: Tx) -> RestResult<Hal<controller::Item<Book>>> {
        let mut tx = tx.begin();
        let item = asked.lock_and_check(&mut tx).before_hooks().remove_then_after_hooks().await?;
        tx.complete();
        Ok(Hal(item))
    }

    #[oai(path = "/books/:id/author", method = "get")]
    async fn read_author(&self, asked: controller::ReadLinks<Book>, mut tx: Tx) -> RestResult<Answer> {
        asked.read(Book::AUTHOR, &mut tx).await
    }

    #[oai(path = "/books/:id/author", method = "put", method = "delete")]
    async fn edit_author(
        &self,
        asked: controller::EditLinks<Book>,
        mut tx: Tx,
    ) -> RestResult<Hal<controller::Item<Book>>> {
        let mut tx = tx.begin();
        let item = asked.lock_and_check(Book::AUTHOR, &mut tx).validate().before_hooks().store().after_hooks().await?;
        tx.complete();
        Ok(Hal(item))
    }

    #[oai(path = "/books/:id/tags", method = "get")]
    async fn read_tags(&self, asked: controller::ReadLinks<Book>, mut tx: Tx) -> RestResult<Answer> {
        asked.read(Book::TAGS, &mut tx).await
    }

    #[oai(path = "/books/:id/tags", method = "put", method = "post", method = "patch")]
    async fn edit_tags(
        &self,
        asked: controller::EditLinks<Book>,
        mut tx: Tx,
    ) -> RestResult<Hal<controller::Item<Book>>> {
        let mut tx = tx.begin();
        let item = asked.lock_and_check(Book::TAGS, &mut tx).validate().before_hooks().store().after_hooks().await?;
        tx.complete();
        Ok(Hal(item))
    }
}

pub struct PastedForMembers;

#[OpenApi]
impl PastedForMembers {
    #[oai(path = "/books/:id/tags/:tag", method = "get")]
    async fn read_tags(&self, asked: controller::ReadLinks<Book>, mut tx: Tx) -> RestResult<Answer> {
        asked.read(Book::TAGS, &mut tx).await
    }

    #[oai(path = "/books/:id/tags/:tag", method = "delete")]
    async fn edit_tags(
        &self,
        asked: controller::EditLinks<Book>,
        mut tx: Tx,
    ) -> RestResult<Hal<controller::Item<Book>>> {
        let mut tx = tx.begin();
        let item = asked.lock_and_check(Book::TAGS, &mut tx).validate().before_hooks().store().after_hooks().await?;
        tx.complete();
        Ok(Hal(item))
    }
}
