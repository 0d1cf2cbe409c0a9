use rest_runtime::prelude::*;

/// What a customer buys at one time.
#[derive(RestResource)]
#[rest(computed(total, last_item))]
pub struct Order {
    #[rest(id)]
    pub id: i64,
    #[rest(filter)]
    pub customer: String,
    #[rest(filter, default = Status::Open)]
    pub status: Status,
    #[rest(contained, default)]
    pub lines: Vec<Line>,
}

#[derive(PartialEq, RestValue)]
pub enum Status {
    Open,
    Paid,
    Shipped,
}

#[derive(RestPart)]
#[rest(sort(ordinal), unique(ordinal))]
pub struct Line {
    pub ordinal: i32,
    pub item: String,
    #[rest(validate(range(min = 1)))]
    pub quantity: i32,
    #[rest(decimal(12, 2))]
    pub unit_price: Decimal,
}

impl Order {
    pub fn total(&self) -> Decimal {
        self.lines.iter().map(|line| line.unit_price * Decimal::from(line.quantity)).sum()
    }

    fn last_item(&self) -> Option<&str> {
        self.lines.last().map(|line| line.item.as_str())
    }
}
