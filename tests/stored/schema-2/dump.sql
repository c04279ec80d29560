--
-- PostgreSQL database dump
--



SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

ALTER TABLE IF EXISTS ONLY reachd.offer_parts DROP CONSTRAINT IF EXISTS offer_parts_snapshot_fkey;
DROP INDEX IF EXISTS reachd.search_keys_search_key;
DROP INDEX IF EXISTS reachd.search_keys_document;
DROP INDEX IF EXISTS reachd.restrictions_document;
DROP INDEX IF EXISTS reachd.members_member;
DROP INDEX IF EXISTS reachd.members_group;
DROP INDEX IF EXISTS reachd.labelled_edges_target;
DROP INDEX IF EXISTS reachd.labelled_edges_source;
DROP INDEX IF EXISTS reachd.grants_document;
DROP INDEX IF EXISTS reachd.eras_revision;
DROP INDEX IF EXISTS reachd.edges_target;
DROP INDEX IF EXISTS reachd.edges_source;
DROP INDEX IF EXISTS reachd.documents_document;
DROP INDEX IF EXISTS reachd.denies_document;
ALTER TABLE IF EXISTS ONLY reachd.replicas DROP CONSTRAINT IF EXISTS replicas_pkey;
ALTER TABLE IF EXISTS ONLY reachd.offer DROP CONSTRAINT IF EXISTS offer_pkey;
ALTER TABLE IF EXISTS ONLY reachd.offer_parts DROP CONSTRAINT IF EXISTS offer_parts_pkey;
ALTER TABLE IF EXISTS ONLY reachd.journal DROP CONSTRAINT IF EXISTS journal_pkey;
ALTER TABLE IF EXISTS ONLY reachd.imports DROP CONSTRAINT IF EXISTS imports_pkey;
ALTER TABLE IF EXISTS ONLY reachd.eras DROP CONSTRAINT IF EXISTS eras_pkey;
DROP TABLE IF EXISTS reachd.state;
DROP TABLE IF EXISTS reachd.search_keys;
DROP TABLE IF EXISTS reachd.restrictions;
DROP TABLE IF EXISTS reachd.replicas;
DROP TABLE IF EXISTS reachd.offer_parts;
DROP TABLE IF EXISTS reachd.offer;
DROP TABLE IF EXISTS reachd.members;
DROP TABLE IF EXISTS reachd.labelled_edges;
DROP TABLE IF EXISTS reachd.journal;
DROP TABLE IF EXISTS reachd.imports;
DROP TABLE IF EXISTS reachd.grants;
DROP TABLE IF EXISTS reachd.eras;
DROP TABLE IF EXISTS reachd.edges;
DROP TABLE IF EXISTS reachd.documents;
DROP TABLE IF EXISTS reachd.denies;
DROP SCHEMA IF EXISTS reachd;
--
-- Name: reachd; Type: SCHEMA; Schema: -; Owner: reachd
--

CREATE SCHEMA reachd;


ALTER SCHEMA reachd OWNER TO reachd;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: denies; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.denies (
    document text NOT NULL COLLATE pg_catalog."C",
    principal text NOT NULL COLLATE pg_catalog."C"
);

ALTER TABLE ONLY reachd.denies REPLICA IDENTITY FULL;


ALTER TABLE reachd.denies OWNER TO reachd;

--
-- Name: documents; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.documents (
    document text NOT NULL COLLATE pg_catalog."C",
    visibility text NOT NULL COLLATE pg_catalog."C"
);

ALTER TABLE ONLY reachd.documents REPLICA IDENTITY FULL;


ALTER TABLE reachd.documents OWNER TO reachd;

--
-- Name: edges; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.edges (
    source text NOT NULL COLLATE pg_catalog."C",
    target text NOT NULL COLLATE pg_catalog."C"
);

ALTER TABLE ONLY reachd.edges REPLICA IDENTITY FULL;


ALTER TABLE reachd.edges OWNER TO reachd;

--
-- Name: eras; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.eras (
    era text NOT NULL,
    revision bigint NOT NULL
);


ALTER TABLE reachd.eras OWNER TO reachd;

--
-- Name: grants; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.grants (
    document text NOT NULL COLLATE pg_catalog."C",
    principal text NOT NULL COLLATE pg_catalog."C"
);

ALTER TABLE ONLY reachd.grants REPLICA IDENTITY FULL;


ALTER TABLE reachd.grants OWNER TO reachd;

--
-- Name: imports; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.imports (
    revision bigint NOT NULL,
    fingerprint text NOT NULL,
    default_visibility integer NOT NULL,
    total bigint,
    row_counts jsonb
);


ALTER TABLE reachd.imports OWNER TO reachd;

--
-- Name: journal; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.journal (
    revision bigint NOT NULL,
    token text NOT NULL,
    total bigint NOT NULL,
    changes bytea NOT NULL,
    schema_version integer DEFAULT 1 NOT NULL,
    CONSTRAINT upgrade_reachd_to_write CHECK ((schema_version > 1))
);


ALTER TABLE reachd.journal OWNER TO reachd;

--
-- Name: labelled_edges; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.labelled_edges (
    source text NOT NULL COLLATE pg_catalog."C",
    target text NOT NULL COLLATE pg_catalog."C",
    label text NOT NULL COLLATE pg_catalog."C"
);

ALTER TABLE ONLY reachd.labelled_edges REPLICA IDENTITY FULL;


ALTER TABLE reachd.labelled_edges OWNER TO reachd;

--
-- Name: members; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.members (
    "group" text NOT NULL COLLATE pg_catalog."C",
    member text NOT NULL COLLATE pg_catalog."C"
);

ALTER TABLE ONLY reachd.members REPLICA IDENTITY FULL;


ALTER TABLE reachd.members OWNER TO reachd;

--
-- Name: offer; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE UNLOGGED TABLE reachd.offer (
    snapshot text NOT NULL,
    seen timestamp with time zone NOT NULL
);


ALTER TABLE reachd.offer OWNER TO reachd;

--
-- Name: offer_parts; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE UNLOGGED TABLE reachd.offer_parts (
    snapshot text NOT NULL,
    number integer NOT NULL,
    content bytea NOT NULL
);


ALTER TABLE reachd.offer_parts OWNER TO reachd;

--
-- Name: replicas; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE UNLOGGED TABLE reachd.replicas (
    id text NOT NULL,
    name text NOT NULL,
    max_staleness double precision NOT NULL,
    revision bigint NOT NULL,
    prepared text NOT NULL,
    failure text NOT NULL,
    seen timestamp with time zone NOT NULL
);


ALTER TABLE reachd.replicas OWNER TO reachd;

--
-- Name: restrictions; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.restrictions (
    document text NOT NULL COLLATE pg_catalog."C",
    principal text NOT NULL COLLATE pg_catalog."C"
);

ALTER TABLE ONLY reachd.restrictions REPLICA IDENTITY FULL;


ALTER TABLE reachd.restrictions OWNER TO reachd;

--
-- Name: search_keys; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.search_keys (
    document text NOT NULL COLLATE pg_catalog."C",
    search_key bigint NOT NULL
);

ALTER TABLE ONLY reachd.search_keys REPLICA IDENTITY FULL;


ALTER TABLE reachd.search_keys OWNER TO reachd;

--
-- Name: state; Type: TABLE; Schema: reachd; Owner: reachd
--

CREATE TABLE reachd.state (
    schema_version integer NOT NULL,
    revision bigint DEFAULT 0 NOT NULL,
    token text DEFAULT ''::text NOT NULL,
    total bigint DEFAULT 0 NOT NULL,
    origin jsonb
);

ALTER TABLE ONLY reachd.state REPLICA IDENTITY FULL;


ALTER TABLE reachd.state OWNER TO reachd;

--
-- Data for Name: denies; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.denies (document, principal) FROM stdin;
d	group:temps
a	user:cy
f	user:bo
g	group:temps
\.


--
-- Data for Name: documents; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.documents (document, visibility) FROM stdin;
007	private
a	protected
b	protected
c	protected
d	protected
e	protected
home	public
é/秘	private
g	protected
h	protected
f	private
\.


--
-- Data for Name: edges; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.edges (source, target) FROM stdin;
007	d
a	b
b	c
home	a
c	g
d	e
d	h
\.


--
-- Data for Name: eras; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.eras (era, revision) FROM stdin;
50a93d9a1278f928	1
e0dab4e344009bb7	2
2aeba7d65c303699	3
\.


--
-- Data for Name: grants; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.grants (document, principal) FROM stdin;
007	group:eng
f	group:eng
f	user:cy
\.


--
-- Data for Name: imports; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.imports (revision, fingerprint, default_visibility, total, row_counts) FROM stdin;
1	b0bb8d199176ad296770349c2a717111	1	0	{"edges": 7, "denies": 3, "grants": 3, "members": 4, "documents": 9, "search_keys": 4, "restrictions": 2, "labelled_edges": 3}
2	e237635e8912082f764a44daeb6357c2	1	2	{"edges": 7, "denies": 4, "grants": 2, "members": 4, "documents": 9, "search_keys": 4, "restrictions": 2, "labelled_edges": 3}
\.


--
-- Data for Name: journal; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.journal (revision, token, total, changes, schema_version) FROM stdin;
1	50a93d9a1278f928	0	\\x5b5d	2
2	e0dab4e344009bb7	2	\\x5b5b2273796e63222c227b5c227265766973696f6e5c223a322c5c2266696e6765727072696e745c223a5c2265323337363335653839313230383266373634613434646165623633353763325c222c5c2264656661756c745f7669736962696c6974795c223a312c5c227365637265745c223a5c22646465323864336430353237636236333134636463663366613262313034633432633666363337393632623035366166356661613735316136363562646237345c222c5c2269735f64656d6f5c223a66616c73652c5c2273796e6365645f6f7665725c223a5c2262306262386431393931373661643239363737303334396332613731373131315c227d222c22225d2c5b227265766f6b65222c2265222c22757365723a6379225d2c5b2264656e79222c2261222c22757365723a6379225d5d	2
3	2aeba7d65c303699	34	\\x5b5b227365745f7365617263685f6b6579222c2261222c2234323934393637323935225d2c5b227365745f7365617263685f6b6579222c2262222c2237225d2c5b227365745f7365617263685f6b6579222c22686f6d65222c22225d2c5b2264656c6574655f646f63756d656e74222c22676f6e65222c22225d2c5b227365745f646f63756d656e74222c2266222c2270726976617465225d2c5b226164645f65646765222c2263222c2267225d2c5b5b226164645f65646765222c226d656e74696f6e73225d2c2267222c2266225d2c5b5b2272656d6f76655f6c6162656c222c226369746573225d2c2261222c2262225d2c5b2272656d6f76655f65646765222c2262222c2261225d2c5b226372656174655f646f63756d656e74222c2264222c22225d2c5b22636c6561725f74617267657473222c2264222c22225d2c5b226164645f65646765222c2264222c2265225d2c5b226164645f65646765222c2264222c2268225d2c5b226372656174655f646f63756d656e74222c2264222c22225d2c5b5b22636c6561725f736f7572636573222c226369746573225d2c2264222c22225d2c5b5b226164645f65646765222c226369746573225d2c2261222c2264225d2c5b226372656174655f646f63756d656e74222c2266222c22225d2c5b22636c6561725f6772616e7473222c2266222c22225d2c5b226772616e74222c2266222c2267726f75703a656e67225d2c5b226772616e74222c2266222c22757365723a6379225d2c5b22636c6561725f64656e696573222c2266222c22225d2c5b2264656e79222c2266222c22757365723a626f225d2c5b22636c6561725f7265737472696374696f6e73222c2266222c22225d2c5b227265737472696374222c2266222c2267726f75703a656e67225d2c5b227265766f6b65222c22c3a92fe7a798222c22757365723a616e61225d2c5b2272656d6f76655f64656e79222c2262222c22757365723a626f225d2c5b2264656e79222c2267222c2267726f75703a74656d7073225d2c5b2272656d6f76655f7265737472696374696f6e222c2265222c22757365723a616e61225d2c5b227265737472696374222c2268222c22757365723a616e61225d2c5b22636c6561725f6d656d62657273222c226f6c64222c22225d2c5b226164645f6d656d626572222c226f6c64222c22757365723a6469225d2c5b2272656d6f76655f6d656d626572222c226f6c64222c22757365723a6379225d5d	2
\.


--
-- Data for Name: labelled_edges; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.labelled_edges (source, target, label) FROM stdin;
e	é/秘	dépend de
g	f	mentions
a	d	cites
\.


--
-- Data for Name: members; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.members ("group", member) FROM stdin;
eng	group:temps
eng	user:ana
temps	user:bo
old	user:di
\.


--
-- Data for Name: offer; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.offer (snapshot, seen) FROM stdin;
\.


--
-- Data for Name: offer_parts; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.offer_parts (snapshot, number, content) FROM stdin;
\.


--
-- Data for Name: replicas; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.replicas (id, name, max_staleness, revision, prepared, failure, seen) FROM stdin;
\.


--
-- Data for Name: restrictions; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.restrictions (document, principal) FROM stdin;
c	group:eng
f	group:eng
h	user:ana
\.


--
-- Data for Name: search_keys; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.search_keys (document, search_key) FROM stdin;
a	4294967295
b	7
\.


--
-- Data for Name: state; Type: TABLE DATA; Schema: reachd; Owner: reachd
--

COPY reachd.state (schema_version, revision, token, total, origin) FROM stdin;
2	3	2aeba7d65c303699	34	{"secret": "dde28d3d0527cb6314cdcf3fa2b104c42c6f637962b056af5faa751a665bdb74", "is_demo": false, "revision": 2, "fingerprint": "e237635e8912082f764a44daeb6357c2", "synced_over": "b0bb8d199176ad296770349c2a717111", "default_visibility": 1}
\.


--
-- Name: eras eras_pkey; Type: CONSTRAINT; Schema: reachd; Owner: reachd
--

ALTER TABLE ONLY reachd.eras
    ADD CONSTRAINT eras_pkey PRIMARY KEY (era);


--
-- Name: imports imports_pkey; Type: CONSTRAINT; Schema: reachd; Owner: reachd
--

ALTER TABLE ONLY reachd.imports
    ADD CONSTRAINT imports_pkey PRIMARY KEY (revision);


--
-- Name: journal journal_pkey; Type: CONSTRAINT; Schema: reachd; Owner: reachd
--

ALTER TABLE ONLY reachd.journal
    ADD CONSTRAINT journal_pkey PRIMARY KEY (revision);


--
-- Name: offer_parts offer_parts_pkey; Type: CONSTRAINT; Schema: reachd; Owner: reachd
--

ALTER TABLE ONLY reachd.offer_parts
    ADD CONSTRAINT offer_parts_pkey PRIMARY KEY (snapshot, number);


--
-- Name: offer offer_pkey; Type: CONSTRAINT; Schema: reachd; Owner: reachd
--

ALTER TABLE ONLY reachd.offer
    ADD CONSTRAINT offer_pkey PRIMARY KEY (snapshot);


--
-- Name: replicas replicas_pkey; Type: CONSTRAINT; Schema: reachd; Owner: reachd
--

ALTER TABLE ONLY reachd.replicas
    ADD CONSTRAINT replicas_pkey PRIMARY KEY (id);


--
-- Name: denies_document; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE INDEX denies_document ON reachd.denies USING btree (document);


--
-- Name: documents_document; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE UNIQUE INDEX documents_document ON reachd.documents USING btree (document);


--
-- Name: edges_source; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE INDEX edges_source ON reachd.edges USING btree (source);


--
-- Name: edges_target; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE INDEX edges_target ON reachd.edges USING btree (target);


--
-- Name: eras_revision; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE INDEX eras_revision ON reachd.eras USING btree (revision);


--
-- Name: grants_document; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE INDEX grants_document ON reachd.grants USING btree (document);


--
-- Name: labelled_edges_source; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE INDEX labelled_edges_source ON reachd.labelled_edges USING btree (source);


--
-- Name: labelled_edges_target; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE INDEX labelled_edges_target ON reachd.labelled_edges USING btree (target);


--
-- Name: members_group; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE INDEX members_group ON reachd.members USING btree ("group");


--
-- Name: members_member; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE INDEX members_member ON reachd.members USING btree (member);


--
-- Name: restrictions_document; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE INDEX restrictions_document ON reachd.restrictions USING btree (document);


--
-- Name: search_keys_document; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE UNIQUE INDEX search_keys_document ON reachd.search_keys USING btree (document);


--
-- Name: search_keys_search_key; Type: INDEX; Schema: reachd; Owner: reachd
--

CREATE UNIQUE INDEX search_keys_search_key ON reachd.search_keys USING btree (search_key);


--
-- Name: offer_parts offer_parts_snapshot_fkey; Type: FK CONSTRAINT; Schema: reachd; Owner: reachd
--

ALTER TABLE ONLY reachd.offer_parts
    ADD CONSTRAINT offer_parts_snapshot_fkey FOREIGN KEY (snapshot) REFERENCES reachd.offer(snapshot) ON DELETE CASCADE;


--
-- PostgreSQL database dump complete
--


