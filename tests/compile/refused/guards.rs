use rest_runtime::prelude::*;

#[derive(RestResource)]
#[rest(shared)]
struct SharedAndOwned {
    #[rest(id)]
    id: i64,
    #[rest(tenant)]
    tenant: String,
}

#[derive(RestResource)]
struct TwoTenants {
    #[rest(id)]
    id: i64,
    #[rest(tenant)]
    company: String,
    #[rest(tenant)]
    branch: String,
}

#[derive(RestResource)]
struct TenantWithDefault {
    #[rest(id)]
    id: i64,
    #[rest(tenant, default = "north")]
    tenant: String,
}

#[derive(RestResource)]
struct AlwaysDeleted {
    #[rest(id)]
    id: i64,
    #[rest(deleted_at)]
    deleted_at: DateTime<Utc>,
}

#[derive(RestResource)]
struct UnscopedAlone {
    #[rest(id)]
    id: i64,
    #[rest(unscoped)]
    parent: Option<Link<UnscopedAlone>>,
}

#[derive(RestResource)]
#[rest(cache_control = "max-age=60\r\nSet-Cookie: a=b")]
struct TwoHeaders {
    #[rest(id)]
    id: i64,
}

#[derive(RestPart)]
struct SignedLine {
    #[rest(created_by)]
    author: String,
}

fn main() {}
