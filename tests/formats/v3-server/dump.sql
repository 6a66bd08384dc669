CREATE TABLE items (
    search integer NOT NULL,
    image_id text NOT NULL COLLATE pg_catalog."C",
    draw bigint NOT NULL,
    listed integer DEFAULT 0 NOT NULL,
    planted integer DEFAULT 0 NOT NULL,
    problem text,
    session text DEFAULT ''::text NOT NULL,
    score double precision DEFAULT 0 NOT NULL,
    first_score double precision DEFAULT 0 NOT NULL,
    single double precision DEFAULT 0 NOT NULL,
    presentations integer DEFAULT 0 NOT NULL,
    scored integer DEFAULT 0 NOT NULL,
    weighing integer DEFAULT 0 NOT NULL,
    given integer,
    mark integer,
    mark_number bigint,
    marked_at text,
    block text,
    place integer,
    leased_until double precision,
    reviewer text,
    claimed_until double precision,
    kind text DEFAULT 'new'::text NOT NULL COLLATE pg_catalog."C",
    worth double precision
);
CREATE TABLE ledger (
    id text,
    version integer,
    n_news bigint
);
CREATE TABLE news (
    number bigint NOT NULL,
    person text NOT NULL,
    session text,
    station text NOT NULL,
    recipe text,
    facts text,
    changing bytea,
    lasting bytea
);
CREATE TABLE searches (
    key integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    n_marks bigint DEFAULT 0 NOT NULL,
    same_person double precision,
    other_person double precision,
    weighing integer DEFAULT 0 NOT NULL,
    weighed_at double precision DEFAULT 0 NOT NULL
);
CREATE TABLE sessions (
    id text NOT NULL,
    search integer NOT NULL,
    person text NOT NULL,
    weight double precision NOT NULL,
    target_rate double precision NOT NULL,
    left_low double precision,
    left_high double precision
);
CREATE TABLE showings (
    search integer NOT NULL,
    image_id text NOT NULL COLLATE pg_catalog."C",
    session text NOT NULL,
    seq bigint NOT NULL,
    turn integer NOT NULL,
    score double precision,
    first_score double precision,
    separation double precision NOT NULL,
    label integer
);
CREATE TABLE stations (
    search integer NOT NULL,
    station text NOT NULL,
    name text NOT NULL,
    subject text,
    is_showing integer DEFAULT 0 NOT NULL,
    seen_at double precision DEFAULT 0 NOT NULL,
    last_mark bigint DEFAULT 0 NOT NULL
);
CREATE TABLE tallies (
    search integer NOT NULL,
    station text NOT NULL,
    kind text NOT NULL,
    band integer NOT NULL,
    n_images bigint NOT NULL,
    n_scored bigint NOT NULL
);
INSERT INTO items VALUES (881555232, 'k1.png', 1755159155134455, 0, 1, NULL, '', 0, 0, 0, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'known', NULL);
INSERT INTO items VALUES (881555232, 'broken.png', 802848425028597, 1, 0, 'it is damaged, or is no image: replace it, and start the daemon again', '', 0, 0, 0, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'skipped', NULL);
INSERT INTO items VALUES (881555232, 'sub/t10.png', 458639883371552, 1, 0, NULL, '', 0, 0, 0, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'unseen', 1.1018385117060987);
INSERT INTO items VALUES (881555232, 'sub/t7.png', 198293174302495, 1, 0, NULL, '', 0, 0, 0, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'unseen', 1.0440299295473279);
INSERT INTO items VALUES (881555232, 'sub/t8.png', 1002085342285184, 1, 0, NULL, '', 0, 0, 0, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'unseen', 1.2225076439288785);
INSERT INTO items VALUES (881555232, 'sub/t9.png', 1669441027846102, 1, 0, NULL, '', 0, 0, 0, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'unseen', 1.370690373473726);
INSERT INTO items VALUES (881555232, 'auto-000007@87d1d8a28b26', 578813093123184, 0, 0, NULL, '20261225-170000-d3a931', -0.5465709675854827, -0.2356484134940463, -0.5465709675854827, 1, 1, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'open', NULL);
INSERT INTO items VALUES (881555232, 'k0.png', 2540412466357614, 0, 1, NULL, '20261225-170000-d3a931', 1.4302004855840593, -0.8125935539008602, 1.4302004855840593, 1, 1, 0, 1, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'planted', NULL);
INSERT INTO items VALUES (881555232, 'sub/t0.png', 3699023521801306, 1, 0, NULL, '20261225-170000-d3a931', -1.1550888258920795, -0.9296498054720342, -1.1550888258920795, 1, 1, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'open', 0.0034177750030442945);
INSERT INTO items VALUES (881555232, 'sub/t2.png', 272278494043576, 1, 0, NULL, '20261225-170000-d3a931', -0.9676400177099604, -0.7755972863856385, -0.9676400177099604, 1, 1, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'open', 0.004111575321090278);
INSERT INTO items VALUES (881555232, 'auto-000004@2faa1fe70e6e', 2177208986459642, 0, 0, NULL, '20261225-170000-7d5601', 0.6109867283834112, -0.573780266121347, 0.6109867283834112, 1, 1, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'open', NULL);
INSERT INTO items VALUES (881555232, 'sub/t5.png', 1014776739218684, 1, 0, NULL, '20261225-170000-7d5601', 1.2569849553345989, 0.011291114635496494, 1.2569849553345989, 1, 1, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'open', 0.0336270547133482);
INSERT INTO items VALUES (881555232, 'sub/t6.png', 194649782206188, 1, 0, NULL, '20261225-170000-7d5601', 1.27359315448312, -0.15567283351228456, 1.27359315448312, 1, 1, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'open', 0.03411368640966704);
INSERT INTO items VALUES (881555232, 'sub/t1.png', 2307148187624089, 1, 0, NULL, '20261225-170000-d3a931', -0.2690494147831584, 0.43475655408667896, -0.2690494147831584, 1, 1, 0, NULL, 1, 1, '87d1d8a28b26', NULL, NULL, NULL, NULL, NULL, 'found', NULL);
INSERT INTO items VALUES (881555232, 'sub/t3.png', 155982615279992, 1, 0, NULL, '20261225-170000-d3a931', -0.6382078655800174, -0.45623329110723415, -0.6382078655800174, 1, 1, 0, NULL, 0, 4, '2faa1fe70e6e', NULL, NULL, NULL, NULL, NULL, 'rejected', NULL);
INSERT INTO items VALUES (881555232, 'sub/t4.png', 2697211350437432, 1, 0, NULL, '20261225-170000-7d5601', 0.3688190945567516, -0.8054541256360569, 0.3688190945567516, 1, 1, 0, NULL, 0, 5, '2faa1fe70e6e', NULL, NULL, NULL, NULL, NULL, 'rejected', NULL);
INSERT INTO items VALUES (881555232, 'sub/t11.png', 4131916845826221, 1, 0, NULL, '', 0, 0, 0, 0, 0, 0, NULL, 0, 6, '2faa1fe70e6e', NULL, NULL, NULL, NULL, NULL, 'rejected', NULL);
INSERT INTO ledger VALUES ('d105432b97c3493eba73fca78cfdff6d', 1, 2);
INSERT INTO news VALUES (1, '9b85c0828dcfbc883726fc200c987baa9826da6ba6a358643a69a52d8698d72e', NULL, '87d1d8a28b26', NULL, NULL, NULL, NULL);
INSERT INTO news VALUES (2, '26148c43a19c95f0115e594c688e9f6e92d0bcdbdb6a75187b732fc593875e7e', NULL, '87d1d8a28b26', NULL, NULL, NULL, NULL);
INSERT INTO searches VALUES (881555232, 'ships', 6, NULL, NULL, 0, 1798218000.531717);
INSERT INTO sessions VALUES ('20261225-170000-d3a931', 881555232, 'p8', 1.4260571801189796, 0.019840306698492564, 0.2699988634515689, 9.389996628911772);
INSERT INTO sessions VALUES ('20261225-170000-7d5601', 881555232, 'p6', 0.6779748432382898, 0.032056476825091634, 0.7520439769192858, 2.717168107879202);
INSERT INTO showings VALUES (881555232, 'k0.png', '20261225-170000-d3a931', 6, 0, 1.4302004855840593, -0.8125935539008602, 0.4771542692740961, 1);
INSERT INTO showings VALUES (881555232, 'auto-000007@87d1d8a28b26', '20261225-170000-d3a931', 7, 0, -0.5465709675854827, -0.2356484134940463, 0.4771542692740961, NULL);
INSERT INTO showings VALUES (881555232, 'sub/t3.png', '20261225-170000-d3a931', 5, 0, -0.6382078655800174, -0.45623329110723415, 0.4771542692740961, NULL);
INSERT INTO showings VALUES (881555232, 'sub/t2.png', '20261225-170000-d3a931', 4, 0, -0.9676400177099604, -0.7755972863856385, 0.4771542692740961, NULL);
INSERT INTO showings VALUES (881555232, 'sub/t1.png', '20261225-170000-d3a931', 3, 0, -0.2690494147831584, 0.43475655408667896, 0.4771542692740961, NULL);
INSERT INTO showings VALUES (881555232, 'sub/t0.png', '20261225-170000-d3a931', 2, 0, -1.1550888258920795, -0.9296498054720342, 0.4771542692740961, NULL);
INSERT INTO showings VALUES (881555232, 'sub/t6.png', '20261225-170000-7d5601', 3, 0, 1.27359315448312, -0.15567283351228456, 0.39936663707622405, NULL);
INSERT INTO showings VALUES (881555232, 'sub/t5.png', '20261225-170000-7d5601', 2, 0, 1.2569849553345989, 0.011291114635496494, 0.39936663707622405, NULL);
INSERT INTO showings VALUES (881555232, 'auto-000004@2faa1fe70e6e', '20261225-170000-7d5601', 4, 0, 0.6109867283834112, -0.573780266121347, 0.39936663707622405, NULL);
INSERT INTO showings VALUES (881555232, 'sub/t4.png', '20261225-170000-7d5601', 1, 0, 0.3688190945567516, -0.8054541256360569, 0.39936663707622405, NULL);
INSERT INTO stations VALUES (881555232, '891f12c31101', 'station', NULL, 1, 1798217999.69433, 0);
INSERT INTO stations VALUES (881555232, '87d1d8a28b26', 'station', NULL, 1, 1798218000.514352, 3);
INSERT INTO stations VALUES (881555232, '2faa1fe70e6e', 'station', NULL, 1, 1798218000.530184, 3);
INSERT INTO tallies VALUES (881555232, '891f12c31101', 'known', 0, 2, 0);
INSERT INTO tallies VALUES (881555232, '891f12c31101', 'skipped', 0, 1, 0);
INSERT INTO tallies VALUES (881555232, '891f12c31101', 'unseen', 0, 11, 0);
INSERT INTO tallies VALUES (881555232, '891f12c31101', 'open', 7, 0, 0);
INSERT INTO tallies VALUES (881555232, '891f12c31101', 'open', 18, 1, 1);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', 15, 0, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', 18, -1, -1);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', -5, 1, 1);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'known', 0, -1, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', -2, 0, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'planted', -8, 0, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'planted', 14, 1, 1);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', -9, 0, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', -12, 1, 1);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', 4, 0, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', -8, 0, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', -10, 1, 1);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'unseen', 0, -3, 0);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'open', -6, 0, 0);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'open', 6, 1, 1);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'open', -8, 0, 0);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'open', 0, 0, 0);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'open', 13, 2, 2);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'open', -2, 0, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', -3, 0, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'found', -3, 1, 1);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'open', -6, 0, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'found', -6, 1, 1);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'unseen', 0, -4, 0);
INSERT INTO tallies VALUES (881555232, '87d1d8a28b26', 'found', 0, 1, 0);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'found', -6, -1, -1);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'rejected', -6, 1, 1);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'open', 4, 0, 0);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'rejected', 4, 1, 1);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'found', 0, -1, 0);
INSERT INTO tallies VALUES (881555232, '2faa1fe70e6e', 'rejected', 0, 1, 0);
ALTER TABLE ONLY items
    ADD CONSTRAINT items_pkey PRIMARY KEY (image_id, search);
ALTER TABLE ONLY news
    ADD CONSTRAINT news_pkey PRIMARY KEY (number);
ALTER TABLE ONLY searches
    ADD CONSTRAINT searches_name_key UNIQUE (name);
ALTER TABLE ONLY searches
    ADD CONSTRAINT searches_pkey PRIMARY KEY (key);
ALTER TABLE ONLY sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY showings
    ADD CONSTRAINT showings_pkey PRIMARY KEY (image_id, search, session, seq);
ALTER TABLE ONLY stations
    ADD CONSTRAINT stations_pkey PRIMARY KEY (search, station);
ALTER TABLE ONLY tallies
    ADD CONSTRAINT tallies_pkey PRIMARY KEY (search, station, kind, band);
CREATE INDEX items_claimed ON items USING btree (search, reviewer) WHERE (reviewer IS NOT NULL);
CREATE INDEX items_drawn ON items USING btree (search, kind, draw) WHERE (presentations > 0);
CREATE INDEX items_leased ON items USING btree (search, leased_until) WHERE (block IS NOT NULL);
CREATE INDEX items_marked ON items USING btree (search, mark_number) WHERE (mark_number IS NOT NULL);
CREATE INDEX items_planted ON items USING btree (search, draw) WHERE (planted = 1);
CREATE INDEX items_ranked ON items USING btree (search, kind, score DESC, image_id) WHERE ((presentations > 0) OR (mark IS NOT NULL));
CREATE INDEX items_repeated ON items USING btree (search, weighing, draw) WHERE (presentations > 1);
CREATE INDEX items_troubled ON items USING btree (search, image_id) WHERE (problem IS NOT NULL);
CREATE INDEX items_wanted ON items USING btree (search, worth DESC) WHERE ((worth IS NOT NULL) AND (block IS NULL));
CREATE INDEX sessions_by_search ON sessions USING btree (search);
CREATE INDEX showings_by_session ON showings USING btree (session, seq);
