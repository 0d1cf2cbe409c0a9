-- A school, with the habits of Django, Rails and of tables that were typed by hand.

CREATE TABLE "school_teacher" ( -- Who teaches.
    "id" char(32) NOT NULL PRIMARY KEY,
    "Full Name" varchar(40) NOT NULL, -- As on the door.
    "password" varchar(128) NOT NULL,
    "code" varchar(4) UNIQUE,
    "is_active" bool NOT NULL,
    "salary" decimal NOT NULL,
    "prefs" text NULL CHECK ((JSON_VALID("prefs") OR "prefs" IS NULL)),
    "mentor_id" char(32) NULL REFERENCES "school_teacher" ("id") DEFERRABLE INITIALLY DEFERRED
);
CREATE TABLE classes (
    id integer PRIMARY KEY AUTOINCREMENT NOT NULL,
    type varchar DEFAULT 'core' NOT NULL,
    teacher_code varchar(4) REFERENCES SCHOOL_TEACHER (CODE) ON DELETE SET NULL,
    hours NUMERIC(4, 1),
    minutes integer GENERATED ALWAYS AS (hours * 60),
    lock_version integer DEFAULT 0 NOT NULL,
    created_at datetime(6) NOT NULL,
    updated_at datetime(6) NOT NULL
);
CREATE TABLE people (
    PersonId INTEGER PRIMARY KEY,
    Größe REAL,
    self,
    born DATE,
    enrolled DATE,
    seen DATETIME,
    photo BLOB
);
CREATE INDEX by_birth ON people (born);
CREATE TABLE classes_people (class_id integer NOT NULL REFERENCES classes, person_id integer NOT NULL REFERENCES people);
CREATE TABLE lockers (person_id INTEGER PRIMARY KEY REFERENCES people ON DELETE CASCADE, pin TEXT);
CREATE TABLE "Class Marks" (
    class_id INT NOT NULL REFERENCES classes,
    person_id INT NOT NULL REFERENCES people,
    mark SMALLINT NOT NULL DEFAULT 1,
    PRIMARY KEY (class_id, person_id)
) WITHOUT ROWID;
CREATE TABLE options (name TEXT, value ANY) STRICT;
CREATE VIEW class_sizes AS SELECT class_id, count(*) AS size, avg(mark) AS "avg(mark)" FROM "Class Marks" GROUP BY 1;
CREATE VIEW broken AS SELECT * FROM long_gone;

INSERT INTO school_teacher VALUES ('5f0c1d2e3a4b4c5d8e6f708192a3b4c5', 'Ada', 'pbkdf2$1', 'ADA', 1, 1234.5, '{"a": 1.10}', NULL);
INSERT INTO classes (teacher_code, hours, created_at, updated_at) VALUES ('ADA', 1.5, '2024-03-01 12:00:00.123456', '2024-03-01 12:00:00');
INSERT INTO people VALUES (1, 1.8, '007', '2010-05-01', '01/09/2016', 1709294400000, x'ff00');
INSERT INTO classes_people VALUES (1, 1);
INSERT INTO lockers VALUES (1, '1234');
INSERT INTO "Class Marks" VALUES (1, 1, 2);
INSERT INTO options VALUES ('a', 1), ('a', 1), ('b', 'two');
CREATE TABLE authtoken_token ("key" varchar(40) NOT NULL PRIMARY KEY, purpose text NOT NULL);
CREATE TABLE token_uses (id integer PRIMARY KEY, used varchar(40) NOT NULL REFERENCES authtoken_token);
INSERT INTO authtoken_token VALUES ('s3cret', 'marks');
INSERT INTO token_uses VALUES (1, 's3cret');
