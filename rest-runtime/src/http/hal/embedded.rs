//! The rows of associations, inside their owners.

use futures_util::future::BoxFuture;
use rest_store::model::{Kind, Operation, Record};

use super::{
    Presenter,
    item::{Embedded, Extras},
    shaping::Embed,
};
use crate::{
    RestError, RestResult,
    http::HAL,
    operation::{Asked, Operations, Right, refuse_misfit},
};

impl Presenter<'_> {
    /// It is shown only where a GET of the association would be answered. The statements are as many for any rows.
    pub(super) fn embed<'s>(
        &'s self,
        operations: &'s mut Operations<'_>,
        embed: &'s Embed<'_>,
        records: &'s [Record],
        extras: &'s mut [Extras],
    ) -> BoxFuture<'s, RestResult<()>> {
        Box::pin(async move {
            let field = &self.mapping.model.fields[embed.field];
            let is_many = matches!(field.kind, Kind::Links(_));
            let target = operations.other_end(self.mapping, embed.field);
            if is_many && embed.is_asked_for {
                operations.authorize_lists(&[target.id])?;
            }
            let is_offered = if is_many {
                operations.could_list(target)
            } else {
                operations.check_caller(target, Right::Read).is_ok()
            };
            if !embed.is_asked_for && !is_offered {
                return Ok(());
            }
            let may_read = |mapping, row| operations.authorize(Asked::new(mapping, Operation::Read, Some(row))).is_ok();
            let size_so_far = extras.iter().flat_map(|extras| &extras.embedded).map(|inner| inner.json.len()).sum();
            let readable = records.iter().zip(extras).filter(|(record, _)| may_read(self.mapping, record));
            let (owners, extras): (Vec<&Record>, Vec<&mut Extras>) = readable.unzip();
            owners.iter().try_for_each(|owner| refuse_misfit(self.mapping.model, owner, embed.field))?;

            let inner = Presenter {
                mapping: target,
                view: embed.view,
                shaping: embed.shaping.clone(),
                media_type: Some(HAL),
                exchange: self.exchange,
            };
            let related =
                operations.linked_rows(self.mapping, embed.field, &owners, inner.needs(!is_many).as_ref()).await?;
            let items = inner.readable_items(operations, related.rows, !is_many).await?;
            let shown = |places: &Vec<usize>| Vec::from_iter(places.iter().filter_map(|&place| items[place].as_ref()));
            let shown: Vec<Vec<&Item>> = related.places.iter().map(shown).collect();
            self.refuse_too_much(field.name, &shown, size_so_far)?;
            for (extras, items) in extras.into_iter().zip(shown).filter(|(_, items)| is_many || !items.is_empty()) {
                let list = Vec::from_iter(items.iter().map(|item| item.json.as_slice())).join(&b',');
                let json = if is_many { [b"[", &list[..], b"]"].concat() } else { list };
                extras.embedded.push(Embedded {
                    rel: field.name,
                    json,
                    rows: items.iter().map(|item| item.rows).sum(),
                });
            }
            Ok(())
        })
    }

    /// None for a row that its policy refuses, if `is_judged`.
    async fn readable_items(
        &self,
        operations: &mut Operations<'_>,
        rows: Vec<Record>,
        is_judged: bool,
    ) -> RestResult<Vec<Option<Item>>> {
        let may_read =
            |row| !is_judged || operations.authorize(Asked::new(self.mapping, Operation::Read, Some(row))).is_ok();
        let verdicts: Vec<bool> = rows.iter().map(may_read).collect();
        let mut rows: Vec<Record> =
            rows.into_iter().zip(&verdicts).filter(|(_, may)| **may).map(|(row, _)| row).collect();
        let extras = self.prepare(operations, &mut rows).await?;
        let mut readable = rows.into_iter().zip(extras);
        let item = |(row, extras): (Record, Extras)| {
            let rows = 1 + extras.embedded.iter().map(|inner| inner.rows).sum::<usize>();
            let left_out = self.left_out();
            let mut out = self.exchange.writer(256).leaving_out(&left_out);
            self.write_item(&mut out, row, extras)?;
            Ok(Item { json: out.into_bytes(), rows })
        };
        verdicts.into_iter().map(|may| may.then(|| readable.next()).flatten().map(item).transpose()).collect()
    }

    /// A row is read once, and is written wherever it is linked.
    fn refuse_too_much(&self, name: &str, shown: &[Vec<&Item>], size_so_far: usize) -> RestResult<()> {
        let limits = &self.exchange.settings().limits;
        if shown.iter().flatten().map(|item| item.rows).sum::<usize>() > limits.links {
            return Err(RestError::over_limit(&format!("`{name}` has too many rows to inline"), "links", limits.links));
        }
        if size_so_far + shown.iter().flatten().map(|item| item.json.len()).sum::<usize>() > limits.embedded_size {
            let what = format!("`{name}` makes the answer too large");
            return Err(RestError::over_limit(&what, "embedded_size", limits.embedded_size));
        }
        Ok(())
    }
}

struct Item {
    json: Vec<u8>,
    /// Itself, and those that it embeds.
    rows: usize,
}
