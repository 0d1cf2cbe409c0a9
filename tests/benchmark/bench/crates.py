"""Crates to time the compiler on: a first program and generated models, on RestResource and on crudcrate."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .settings import BENCHMARK, REPOSITORY, Settings

FIELDS = """\
    pub title: String,
    pub code: Option<String>,
    pub note: Option<String>,
    pub price: Decimal,
    pub quantity: i32,
    pub weight: Option<i32>,
    pub serial: i64,
    pub active: bool,
    pub seen_at: Option<DateTime<Utc>>,"""

OUR_MANIFEST = """\
[package]
name = "first"
version = "0.0.0"
edition = "2024"

[dependencies]
rest-runtime = {{ path = "{runtime}", default-features = false, features = ["postgres"] }}
tokio = {{ version = "1", features = ["macros", "rt-multi-thread"] }}

[workspace]
"""


def our_model(resources: int) -> str:
    modules = "".join(
        f"""
mod thing{n} {{
use rest_runtime::prelude::*;
#[derive(RestResource)]
#[rest(path = "things{n}")]
pub struct Thing{n} {{
    #[rest(id)]
    pub id: i64,
{FIELDS}
}}
}}"""
        for n in range(resources)
    )
    registrations = "".join(f"    let rest = rest.resource::<thing{n}::Thing{n}>();\n" for n in range(resources))
    return f"""{modules}
#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {{
    let database = rest_runtime::Database::connect(&std::env::var("DATABASE_URL")?).await?;
    Ok(api().database(database).create_tables().serve(&std::env::var("ADDRESS")?).await?)
}}

fn api() -> rest_runtime::Rest {{
    let rest = rest_runtime::Rest::default();
{registrations}    rest
}}
"""


def crudcrate_model(resources: int) -> str:
    modules = "".join(
        f"""
mod thing{n} {{
use chrono::{{DateTime, Utc}};
use crudcrate::EntityToModels;
use sea_orm::entity::prelude::*;
#[derive(Clone, Debug, PartialEq, DeriveEntityModel, EntityToModels)]
#[sea_orm(table_name = "things{n}")]
#[crudcrate(api_struct = "Thing{n}", generate_router)]
pub struct Model {{
    #[sea_orm(primary_key)]
    #[crudcrate(primary_key, sortable, exclude(create, update))]
    pub id: i64,
{FIELDS}
}}
#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {{}}
impl ActiveModelBehavior for ActiveModel {{}}
}}"""
        for n in range(resources)
    )
    registrations = "".join(
        f'    let app = app.nest("/things{n}", thing{n}::Thing{n}::router(db).into());\n' for n in range(resources)
    )
    return f"""{modules}
#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {{
    let db = sea_orm::Database::connect(std::env::var("DATABASE_URL")?).await?;
    let listener = tokio::net::TcpListener::bind(std::env::var("ADDRESS")?).await?;
    Ok(axum::serve(listener, api(&db)).await?)
}}

fn api(db: &sea_orm::DatabaseConnection) -> axum::Router {{
    let app = axum::Router::new();
{registrations}    app
}}
"""


@dataclass(frozen=True)
class Crate:
    """A package with a target directory of its own. Each model is one more binary of it."""

    name: str
    directory: Path
    first_binary: str
    first_entity: str
    """The file with the first program's struct."""
    model: Callable[[int], str]
    shared_target: Path | None = None

    @property
    def target(self) -> Path:
        return self.shared_target or self.directory / "target"

    def forget_earlier_builds(self) -> None:
        shutil.rmtree(self.target / "debug" / "incremental", ignore_errors=True)

    def cargo(self, subcommand: str, *arguments: str) -> None:
        command = ["cargo", subcommand, "--quiet", "--target-dir", str(self.target), *arguments]
        subprocess.run(command, cwd=self.directory, check=True)

    def write_model(self, resources: int) -> Path:
        """Returns the source, whose stem names the binary."""
        source = self.directory / "src" / "bin" / f"model{resources}.rs"
        source.parent.mkdir(exist_ok=True)
        if not source.exists() or source.read_text() != self.model(resources):
            source.write_text(self.model(resources))
        return source

    def llvm_lines(self, binary: str) -> int:
        """Instructions in the binary's own unoptimised LLVM IR, with every generic that it instantiates."""
        with tempfile.TemporaryDirectory(prefix="bench-") as directory:
            file = Path(directory, "crate.ll")
            flags = [f"--emit=llvm-ir={file}", "-Cdebuginfo=0", "-Ccodegen-units=1", "-Cno-prepopulate-passes"]
            self.cargo("rustc", "--bin", binary, "--", *flags)
            with file.open() as lines:
                return sum(line.startswith("  ") and not line.startswith("   ") for line in lines)


def our_crate(settings: Settings, tree: Path = REPOSITORY, name: str = "rest-resource") -> Crate:
    """examples/tasks, with PostgreSQL only."""
    directory = settings.output / name
    shutil.copytree(REPOSITORY / "examples" / "tasks" / "src", directory / "src", dirs_exist_ok=True)
    shutil.copy(REPOSITORY / "Cargo.lock", directory)
    (directory / "Cargo.toml").write_text(OUR_MANIFEST.format(runtime=tree / "rest-runtime"))
    return Crate("RestResource", directory, "first", "src/main.rs", our_model)


def crudcrate_crate(settings: Settings) -> Crate:
    directory = settings.output / "crudcrate"
    shutil.copytree(BENCHMARK / "crudcrate", directory, ignore=shutil.ignore_patterns("target"), dirs_exist_ok=True)
    return Crate("crudcrate", directory, "bench-crudcrate", "src/book.rs", crudcrate_model)
