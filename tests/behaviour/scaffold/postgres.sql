-- A clinic, with the habits of Hibernate and with much that only PostgreSQL has.

CREATE TYPE species AS ENUM ('cat', 'guinea_pig', 'K-9');
CREATE DOMAIN grams AS integer CHECK (VALUE > 0);
CREATE SEQUENCE owner_seq START 51 INCREMENT 50;
CREATE TABLE owner (
    id bigint NOT NULL PRIMARY KEY,
    version integer,
    balance numeric(38, 2),
    api_key uuid,
    last_seen_from inet
);
COMMENT ON TABLE owner IS E'Who pays.\n```\nnot code\n```';
CREATE TABLE pet (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name varchar(30) NOT NULL,
    species species NOT NULL DEFAULT 'cat',
    weight grams,
    kilos numeric GENERATED ALWAYS AS (weight / 1000.0) STORED,
    tags text[],
    doses integer[],
    grid integer[],
    owner_id smallint NOT NULL REFERENCES owner ON DELETE CASCADE
);
COMMENT ON COLUMN pet.name IS 'What it answers to.';
CREATE TABLE vets (
    clinic integer NOT NULL,
    number serial,
    hours tstzrange,
    PRIMARY KEY (clinic, number)
);
CREATE TABLE pet_vets (
    id bigserial PRIMARY KEY,
    pet_id integer NOT NULL REFERENCES pet,
    clinic integer NOT NULL,
    vet_number integer NOT NULL,
    FOREIGN KEY (clinic, vet_number) REFERENCES vets,
    UNIQUE (pet_id, clinic, vet_number)
);
CREATE TABLE visits (
    day date NOT NULL,
    id serial,
    clinic integer NOT NULL,
    vet_number integer,
    notes jsonb,
    PRIMARY KEY (day, id),
    FOREIGN KEY (vet_number, clinic) REFERENCES vets (number, clinic)
) PARTITION BY RANGE (day);
CREATE TABLE visits_2024 PARTITION OF visits FOR VALUES FROM ('2024-01-01') TO ('2025-01-01');
CREATE TABLE scans (digest bytea PRIMARY KEY, "Dose" numeric(40, 30), "dose" real);
CREATE VIEW pet_names AS SELECT name, tags FROM pet;

INSERT INTO owner VALUES (1, 3, 10.50, '5f0c1d2e-3a4b-4c5d-8e6f-708192a3b4c5', '192.0.2.1');
INSERT INTO pet (name, species, weight, tags, doses, grid, owner_id) VALUES ('Rex', 'K-9', 1500, '{a,b}', '{1,NULL}', '{{1},{2}}', 1);
INSERT INTO vets (clinic) VALUES (7);
INSERT INTO pet_vets (pet_id, clinic, vet_number) VALUES (1, 7, 1);
INSERT INTO visits (day, clinic, vet_number, notes) VALUES ('2024-03-01', 7, 1, '{"cost": 1.10}');
INSERT INTO scans VALUES ('\xfbff', 0.5, NULL);
CREATE MATERIALIZED VIEW pet_counts AS SELECT owner_id, count(*) FROM pet GROUP BY 1;
CREATE UNIQUE INDEX ON pet_counts (owner_id);
