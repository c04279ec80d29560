--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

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

DROP INDEX IF EXISTS reachd.members_member;
DROP INDEX IF EXISTS reachd.grants_document;
DROP INDEX IF EXISTS reachd.edges_target;
DROP INDEX IF EXISTS reachd.edges_source;
DROP INDEX IF EXISTS reachd.documents_document;
ALTER TABLE IF EXISTS ONLY reachd.journal DROP CONSTRAINT IF EXISTS journal_pkey;
DROP TABLE IF EXISTS reachd.state;
DROP TABLE IF EXISTS reachd.members;
DROP TABLE IF EXISTS reachd.journal;
DROP TABLE IF EXISTS reachd.grants;
DROP TABLE IF EXISTS reachd.edges;
DROP TABLE IF EXISTS reachd.documents;
DROP SCHEMA IF EXISTS reachd;
--
-- Name: reachd; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA reachd;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: documents; Type: TABLE; Schema: reachd; Owner: -
--

CREATE TABLE reachd.documents (
    document text NOT NULL COLLATE pg_catalog."C",
    visibility text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: edges; Type: TABLE; Schema: reachd; Owner: -
--

CREATE TABLE reachd.edges (
    source text NOT NULL COLLATE pg_catalog."C",
    target text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: grants; Type: TABLE; Schema: reachd; Owner: -
--

CREATE TABLE reachd.grants (
    document text NOT NULL COLLATE pg_catalog."C",
    principal text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: journal; Type: TABLE; Schema: reachd; Owner: -
--

CREATE TABLE reachd.journal (
    revision bigint NOT NULL,
    token text NOT NULL,
    total bigint NOT NULL,
    changes bytea NOT NULL
);


--
-- Name: members; Type: TABLE; Schema: reachd; Owner: -
--

CREATE TABLE reachd.members (
    "group" text NOT NULL COLLATE pg_catalog."C",
    member text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: state; Type: TABLE; Schema: reachd; Owner: -
--

CREATE TABLE reachd.state (
    schema_version integer NOT NULL,
    revision bigint DEFAULT 0 NOT NULL,
    token text DEFAULT ''::text NOT NULL,
    total bigint DEFAULT 0 NOT NULL,
    origin jsonb
);


--
-- Data for Name: documents; Type: TABLE DATA; Schema: reachd; Owner: -
--

COPY reachd.documents (document, visibility) FROM stdin;
007	private
café	protected
home	public
notes	protected
plans	private
drafts	protected
ledger	protected
about	private
\.


--
-- Data for Name: edges; Type: TABLE DATA; Schema: reachd; Owner: -
--

COPY reachd.edges (source, target) FROM stdin;
about	plans
café	notes
home	about
notes	café
plans	café
007	ledger
\.


--
-- Data for Name: grants; Type: TABLE DATA; Schema: reachd; Owner: -
--

COPY reachd.grants (document, principal) FROM stdin;
plans	group:planning
drafts	user:editor
about	group:leads
007	user:lead
\.


--
-- Data for Name: journal; Type: TABLE DATA; Schema: reachd; Owner: -
--

COPY reachd.journal (revision, token, total, changes) FROM stdin;
1	e7c053e66427c2b5	0	\\x5b5d
2	6376644d43e610fc	2	\\x5b5b226164645f65646765222c226e6f746573222c22647261667473225d2c5b226772616e74222c22647261667473222c22757365723a656469746f72225d5d
3	279a9ea4094bf137	11	\\x5b5b226164645f65646765222c22303037222c226c6564676572225d2c5b2272656d6f76655f65646765222c226e6f746573222c22647261667473225d2c5b227365745f646f63756d656e74222c2261626f7574222c2270726976617465225d2c5b2264656c6574655f646f63756d656e74222c226f6c64222c22225d2c5b226772616e74222c2261626f7574222c2267726f75703a6c65616473225d2c5b227265766f6b65222c22303037222c22757365723a61756469746f72225d2c5b226772616e74222c22303037222c22757365723a6c656164225d2c5b226164645f6d656d626572222c226c65616473222c22757365723a61756469746f72225d2c5b2272656d6f76655f6d656d626572222c22706c616e6e696e67222c22757365723a616e616c797374225d5d
\.


--
-- Data for Name: members; Type: TABLE DATA; Schema: reachd; Owner: -
--

COPY reachd.members ("group", member) FROM stdin;
leads	user:lead
planning	group:leads
leads	user:auditor
\.


--
-- Data for Name: state; Type: TABLE DATA; Schema: reachd; Owner: -
--

COPY reachd.state (schema_version, revision, token, total, origin) FROM stdin;
1	3	279a9ea4094bf137	11	{"secret": "f806459e525ea8b08debb2c335a3e5487df0bcb0f776b1537a005942b42acdd2", "revision": 1, "fingerprint": "59ab3d145e6c8a930eadd7ddcb176b77", "default_visibility": 1}
\.


--
-- Name: journal journal_pkey; Type: CONSTRAINT; Schema: reachd; Owner: -
--

ALTER TABLE ONLY reachd.journal
    ADD CONSTRAINT journal_pkey PRIMARY KEY (revision);


--
-- Name: documents_document; Type: INDEX; Schema: reachd; Owner: -
--

CREATE UNIQUE INDEX documents_document ON reachd.documents USING btree (document);


--
-- Name: edges_source; Type: INDEX; Schema: reachd; Owner: -
--

CREATE INDEX edges_source ON reachd.edges USING btree (source);


--
-- Name: edges_target; Type: INDEX; Schema: reachd; Owner: -
--

CREATE INDEX edges_target ON reachd.edges USING btree (target);


--
-- Name: grants_document; Type: INDEX; Schema: reachd; Owner: -
--

CREATE INDEX grants_document ON reachd.grants USING btree (document);


--
-- Name: members_member; Type: INDEX; Schema: reachd; Owner: -
--

CREATE INDEX members_member ON reachd.members USING btree (member);


--
-- PostgreSQL database dump complete
--


