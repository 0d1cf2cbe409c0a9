-- Fleet operations. Other programs use these tables too, so the API takes them as they are.

CREATE TYPE voy_status AS ENUM ('planned', 'at_sea', 'arrived');

CREATE TABLE port_mst (
    locode   varchar(5) PRIMARY KEY CHECK (locode ~ '^[A-Z]{5}$'),
    port_nm  varchar(40) NOT NULL,
    ctry_cd  char(2) GENERATED ALWAYS AS (left(locode, 2)) STORED
);

CREATE TABLE berth (
    locode       varchar(5) NOT NULL REFERENCES port_mst,
    berth_no     smallint NOT NULL,
    max_draft_m  numeric(4, 2) NOT NULL,
    PRIMARY KEY (locode, berth_no)
);

CREATE TABLE vessel (
    vsl_id       serial PRIMARY KEY,
    imo_no       varchar(7) NOT NULL UNIQUE,
    vsl_nm       varchar(30) NOT NULL,
    dwt          numeric(9, 1) NOT NULL CONSTRAINT vessel_dwt_ck CHECK (dwt > 0),
    insured_val  numeric(14, 2) NOT NULL DEFAULT 0,
    crt_ts       timestamptz NOT NULL DEFAULT now()
);

-- The ports that a vessel is cleared to enter.
CREATE TABLE vsl_port_xref (
    vsl_id  integer NOT NULL REFERENCES vessel ON DELETE CASCADE,
    locode  varchar(5) NOT NULL REFERENCES port_mst,
    PRIMARY KEY (vsl_id, locode)
);

CREATE TABLE voyage (
    voy_id       bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    vsl_id       integer NOT NULL REFERENCES vessel,
    orig_cd      varchar(5) NOT NULL REFERENCES port_mst,
    dest_cd      varchar(5) NOT NULL REFERENCES port_mst,
    stat         voy_status NOT NULL DEFAULT 'planned',
    cargo_t      numeric(9, 1) NOT NULL,
    rate_per_t   numeric(8, 2) NOT NULL,
    freight_amt  numeric(14, 2) GENERATED ALWAYS AS (cargo_t * rate_per_t) STORED,
    arr_ts       timestamptz,
    CONSTRAINT voyage_ports_ck CHECK (orig_cd <> dest_cd)
);

CREATE FUNCTION voyage_bu() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF OLD.stat = 'arrived' THEN
        RAISE EXCEPTION 'voyage % is closed', OLD.voy_id;
    END IF;
    IF NEW.stat = 'arrived' THEN
        NEW.arr_ts := now();
    END IF;
    RETURN NEW;
END
$$;

CREATE TRIGGER voyage_bu BEFORE UPDATE ON voyage FOR EACH ROW EXECUTE FUNCTION voyage_bu();

CREATE VIEW v_vsl_revenue AS
SELECT s.vsl_id, s.vsl_nm, count(v.voy_id) AS voy_cnt, coalesce(sum(v.freight_amt), 0) AS freight_tot
FROM vessel s LEFT JOIN voyage v USING (vsl_id)
GROUP BY s.vsl_id;
