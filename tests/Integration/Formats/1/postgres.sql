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

CREATE SCHEMA pbr;

CREATE FUNCTION pbr.commit_batch(ids uuid[], snapshots bigint[], part_owners bigint[], part_bunches bigint[], part_epochs bigint[], part_records bytea[], part_marks integer[], OUT drawn bigint[], OUT earlier bigint[]) RETURNS record
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
    -- Keeps store.forgotten still until this batch has ended.
    locked text := pg_advisory_xact_lock_shared(7365170, 2);
    stale bigint[];
    barred bigint;
    landed integer;
BEGIN
    -- Holds the rows against a new epoch (R1).
    SELECT forgotten, ARRAY(
        SELECT p.owner FROM (SELECT unnest(part_owners) AS owner, unnest(part_bunches) AS bunch, unnest(part_epochs) AS epoch) p
        WHERE p.epoch IS DISTINCT FROM (SELECT b.epoch FROM bunches b WHERE b.bunch = p.bunch FOR SHARE))
    INTO barred, stale FROM store;

    FOR n IN 1..cardinality(ids) LOOP
        drawn[n] := CASE WHEN snapshots[n] >= barred AND n <> ALL (stale) THEN nextval('timestamps') END;
    END LOOP;

    INSERT INTO commits SELECT * FROM (SELECT unnest(ids) AS id, unnest(snapshots), unnest(drawn) AS ts) c
    WHERE c.ts IS NOT NULL ORDER BY c.id, c.ts ON CONFLICT DO NOTHING;
    GET DIAGNOSTICS landed = ROW_COUNT;
    IF landed < cardinality(ids) THEN
        FOR n IN 1..cardinality(ids) LOOP
            earlier[n] := (SELECT ts FROM commits WHERE id = ids[n]);
            drawn[n] := CASE WHEN drawn[n] = earlier[n] THEN drawn[n] END;
        END LOOP;
    END IF;

    INSERT INTO journal SELECT * FROM (SELECT unnest(part_bunches), drawn[unnest(part_owners)] AS ts, unnest(part_records) AS record) p
    WHERE p.ts IS NOT NULL AND p.record IS NOT NULL;
    IF 0 <> ANY (part_marks) THEN
        INSERT INTO marks SELECT p.bunch, kind, drawn[p.owner]
        FROM unnest(part_owners, part_bunches, part_records, part_marks) p (owner, bunch, record, kinds), unnest('{1, 2}'::integer[]) kind
        WHERE p.kinds & kind <> 0 AND drawn[p.owner] IS NOT NULL AND p.record IS NOT NULL;
    END IF;
END $$;

CREATE FUNCTION pbr.drop_bunch(wanted bigint, held bigint, empty_since bigint) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM FROM bunches WHERE bunch = wanted AND epoch = held FOR UPDATE;
    IF NOT FOUND THEN
        RETURN false;
    END IF;

    -- A statement of its own, so that it sees the commits that the lock waited for.
    IF EXISTS (SELECT FROM journal WHERE bunch = wanted AND ts > empty_since) THEN
        RETURN false;
    END IF;

    DELETE FROM bunches WHERE bunch = wanted;
    DELETE FROM journal WHERE bunch = wanted;
    DELETE FROM checkpoints WHERE bunch = wanted;
    DELETE FROM marks WHERE bunch = wanted;
    UPDATE store SET dropped_floor = empty_since WHERE dropped_floor < empty_since;
    RETURN true;
END $$;

CREATE FUNCTION pbr.take_epoch(wanted bigint, OUT taken bigint, OUT counted bigint, OUT new_floor bigint) RETURNS record
    LANGUAGE plpgsql
    AS $$
DECLARE
    was_released boolean;
BEGIN
    LOOP
        -- Waits for the commits that hold the row (R1).
        SELECT released INTO was_released FROM bunches WHERE bunch = wanted FOR UPDATE;
        IF FOUND THEN
            UPDATE bunches SET epoch = nextval('epochs'), released = false WHERE bunch = wanted RETURNING epoch INTO taken;
            UPDATE store SET takeovers = takeovers + 1 WHERE NOT was_released;
            EXIT;
        END IF;

        INSERT INTO bunches (bunch, epoch) VALUES (wanted, nextval('epochs')) ON CONFLICT DO NOTHING RETURNING epoch INTO taken;
        IF FOUND THEN
            -- Read after the insert, which may have waited for a drop of this very bunch.
            UPDATE bunches SET floor = (SELECT dropped_floor FROM store) WHERE bunch = wanted RETURNING floor INTO new_floor;
            EXIT;
        END IF;
    END LOOP;
    SELECT takeovers INTO counted FROM store;
END $$;

CREATE FUNCTION pbr.trim_journal(wanted bigint, held bigint, upto bigint) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
BEGIN
    UPDATE bunches SET checkpoint = upto, floor = greatest(floor, upto)
    WHERE bunch = wanted AND epoch = held AND coalesce(checkpoint, -1) < upto
        AND EXISTS (SELECT FROM checkpoints c WHERE c.bunch = wanted AND c.ts = upto);
    IF NOT FOUND THEN
        RETURN false;
    END IF;

    DELETE FROM checkpoints WHERE bunch = wanted AND ts < upto;
    DELETE FROM journal WHERE bunch = wanted AND ts <= upto;
    DELETE FROM marks WHERE bunch = wanted AND ts <= upto
        AND (kind = 2 OR ts < (SELECT max(ts) FROM marks WHERE bunch = wanted AND kind = 1 AND ts <= upto));
    RETURN true;
END $$;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE pbr.bunches (
    bunch bigint NOT NULL,
    epoch bigint NOT NULL,
    released boolean DEFAULT false NOT NULL,
    checkpoint bigint,
    floor bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='70');

CREATE TABLE pbr.checkpoints (
    bunch bigint NOT NULL,
    ts bigint NOT NULL,
    bytes bytea NOT NULL
);
ALTER TABLE ONLY pbr.checkpoints ALTER COLUMN bytes SET STORAGE EXTERNAL;

CREATE TABLE pbr.commits (
    id uuid NOT NULL,
    snapshot bigint NOT NULL,
    ts bigint
);

CREATE SEQUENCE pbr.epochs
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

CREATE UNLOGGED TABLE pbr.horizon (
    silo text NOT NULL,
    oldest bigint NOT NULL,
    load bigint,
    noted timestamp with time zone NOT NULL
);

CREATE TABLE pbr.journal (
    bunch bigint NOT NULL,
    ts bigint NOT NULL,
    record bytea NOT NULL
);
ALTER TABLE ONLY pbr.journal ALTER COLUMN record SET STORAGE EXTERNAL;

CREATE SEQUENCE pbr.leases
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    MAXVALUE 2147483647
    CACHE 1;

CREATE TABLE pbr.marks (
    bunch bigint NOT NULL,
    kind integer NOT NULL,
    ts bigint NOT NULL
);

CREATE TABLE pbr.member_versions (
    cluster text NOT NULL,
    version integer DEFAULT 0 NOT NULL
);

CREATE TABLE pbr.members (
    cluster text NOT NULL,
    address text NOT NULL,
    port integer NOT NULL,
    generation integer NOT NULL,
    siloname text NOT NULL,
    hostname text NOT NULL,
    status integer NOT NULL,
    proxyport integer NOT NULL,
    suspecttimes text,
    starttime timestamp with time zone NOT NULL,
    iamalivetime timestamp with time zone NOT NULL
);

CREATE TABLE pbr.orleansquery (
    querykey text NOT NULL,
    querytext text NOT NULL
);

CREATE TABLE pbr.store (
    format integer NOT NULL,
    takeovers bigint DEFAULT 0 NOT NULL,
    dropped_floor bigint DEFAULT 0 NOT NULL,
    forgotten bigint DEFAULT 0 NOT NULL,
    secret uuid DEFAULT gen_random_uuid() NOT NULL,
    only_row boolean DEFAULT true NOT NULL,
    CONSTRAINT store_only_row_check CHECK (only_row)
);

CREATE SEQUENCE pbr.timestamps
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

INSERT INTO pbr.bunches VALUES (0, 2, true, NULL, 0);
INSERT INTO pbr.bunches VALUES (4294967300, 4, true, NULL, 0);
INSERT INTO pbr.bunches VALUES (4294967298, 3, true, 4, 4);
INSERT INTO pbr.bunches VALUES (4294967297, 1, true, NULL, 0);

INSERT INTO pbr.checkpoints VALUES (4294967298, 4, '\x78ee237bb8055b160100020101060602838080802000888080802000000000000001044e6f646500b902018880808020888080802087a656616c75657387a54974656d31d604312e3530a54974656d32c71c05313937302d30312d30315430303a30303a30302e303030303030305aa54974656d33c72106313937302d30312d30315430333a33303a30302e303030303030302b30333a3330a54974656d34c70a07323032302d30312d3032a54974656d35d80830333a30343a30302e30303030303030a54974656d36d70930353a30363a3037a54974656d37c7240a66666666666666662d666666662d666666662d666666662d666666666666666666666666a54e616d657392c7150f6f7264696e616c2069676e6f72696e67206361736592a2c3a9d50300d8a5506c61696ed60100000000a44c617a79d60101000000a45765616bd60200000000a4426c6f62d60102000000a753717561726573d601030000000400160411030200020602087062722e426c6f6200170082a64368756e6b73d60100000000a64c656e6774680301000c0203297062722e44696374696f6e6172793c53797374656d2e496e7433322c53797374656d2e496e7433323e003d0081a3546f7083a44b657973940040cc80ccc0a656616c75657390a84368696c6472656e94d60100000000d60101000000d60102000000d601030000000400020002000200020204237062722e506167653c53797374656d2e496e7433322c53797374656d2e496e7433323e0088020081a44e6f646583a44b657973dc0040000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3fa656616c756573dc0040000104091019243140516479cc90cca9ccc4cce1cd0100cd0121cd0144cd0169cd0190cd01b9cd01e4cd0211cd0240cd0271cd02a4cd02d9cd0310cd0349cd0384cd03c1cd0400cd0441cd0484cd04c9cd0510cd0559cd05a4cd05f1cd0640cd0691cd06e4cd0739cd0790cd07e9cd0844cd08a1cd0900cd0961cd09c4cd0a29cd0a90cd0af9cd0b64cd0bd1cd0c40cd0cb1cd0d24cd0d99cd0e10cd0e89cd0f04cd0f81a84368696c6472656e9000020400a4020081a44e6f646583a44b657973dc0040404142434445464748494a4b4c4d4e4f505152535455565758595a5b5c5d5e5f606162636465666768696a6b6c6d6e6f707172737475767778797a7b7c7d7e7fa656616c756573dc0040cd1000cd1081cd1104cd1189cd1210cd1299cd1324cd13b1cd1440cd14d1cd1564cd15f9cd1690cd1729cd17c4cd1861cd1900cd19a1cd1a44cd1ae9cd1b90cd1c39cd1ce4cd1d91cd1e40cd1ef1cd1fa4cd2059cd2110cd21c9cd2284cd2341cd2400cd24c1cd2584cd2649cd2710cd27d9cd28a4cd2971cd2a40cd2b11cd2be4cd2cb9cd2d90cd2e69cd2f44cd3021cd3100cd31e1cd32c4cd33a9cd3490cd3579cd3664cd3751cd3840cd3931cd3a24cd3b19cd3c10cd3d09cd3e04cd3f01a84368696c6472656e9000020400e4020081a44e6f646583a44b657973dc0040cc80cc81cc82cc83cc84cc85cc86cc87cc88cc89cc8acc8bcc8ccc8dcc8ecc8fcc90cc91cc92cc93cc94cc95cc96cc97cc98cc99cc9acc9bcc9ccc9dcc9ecc9fcca0cca1cca2cca3cca4cca5cca6cca7cca8cca9ccaaccabccacccadccaeccafccb0ccb1ccb2ccb3ccb4ccb5ccb6ccb7ccb8ccb9ccbaccbbccbcccbdccbeccbfa656616c756573dc0040cd4000cd4101cd4204cd4309cd4410cd4519cd4624cd4731cd4840cd4951cd4a64cd4b79cd4c90cd4da9cd4ec4cd4fe1cd5100cd5221cd5344cd5469cd5590cd56b9cd57e4cd5911cd5a40cd5b71cd5ca4cd5dd9cd5f10cd6049cd6184cd62c1cd6400cd6541cd6684cd67c9cd6910cd6a59cd6ba4cd6cf1cd6e40cd6f91cd70e4cd7239cd7390cd74e9cd7644cd77a1cd7900cd7a61cd7bc4cd7d29cd7e90cd7ff9cd8164cd82d1cd8440cd85b1cd8724cd8899cd8a10cd8b89cd8d04cd8e81a84368696c6472656e9000020400480081a44e6f646583a44b65797398ccc0ccc1ccc2ccc3ccc4ccc5ccc6ccc7a656616c75657398cd9000cd9181cd9304cd9489cd9610cd9799cd9924cd9ab1a84368696c6472656e90000205237062722e4c6973743c4f726c65616e735062722e5265663c7062722e4368756e6b3e3e00250081a3546f7083a44b65797390a656616c75657391d60100000000a84368696c6472656e90010113040100330087a656616c756573c0a54e616d657390a5506c61696ec0a44c617a79c0a45765616bc0a4426c6f62c0a753717561726573c000');

INSERT INTO pbr.commits VALUES ('01a297ee-6be8-7920-8246-72802e48d7a5', 4, 5);
INSERT INTO pbr.commits VALUES ('01a297ee-6afb-7c92-9524-19b7db19735c', 3, 4);

INSERT INTO pbr.journal VALUES (0, 1, '\x5810277297312dc2010001848080802084808080200000000000f6ca9dd799f7bdae0a01000104726f6f74018480808020f1ca9dd7f9f6bdae0a');
INSERT INTO pbr.journal VALUES (4294967297, 1, '\xcd3390b1eb88c7fe0100000102000000000100000001097062722e4368756e6b00040001020300');
INSERT INTO pbr.journal VALUES (4294967298, 5, '\xc74d4064a7950212010000000000000100160001044e6f646501b902018880808020888080802087a656616c75657387a54974656d31d604312e3530a54974656d32c71c05313937302d30312d30315430303a30303a30302e303030303030305aa54974656d33c72106313937302d30312d30315430333a33303a30302e303030303030302b30333a3330a54974656d34c70a07323032302d30312d3032a54974656d35d80830333a30343a30302e30303030303030a54974656d36d70930353a30363a3037a54974656d37c7240a66666666666666662d666666662d666666662d666666662d666666666666666666666666a54e616d657392c7150f6f7264696e616c2069676e6f72696e67206361736592a2c3a9d50300d8a5506c61696ed60100000000a44c617a79d60101000000a45765616bd60200000000a4426c6f62d60102000000a753717561726573d601030000000400180413030200021801003a0087a656616c756573c0a54e616d657391a66e6577657374a5506c61696ec0a44c617a79c0a45765616bc0a4426c6f62c0a753717561726573c000');
INSERT INTO pbr.journal VALUES (4294967300, 1, '\x08649b416747b17401000103030103000000000100000001044e6f646500380087a656616c756573c0a54e616d657390a5506c61696ed60100000000a44c617a79c0a45765616bc0a4426c6f62c0a753717561726573c0010303');

INSERT INTO pbr.marks VALUES (4294967298, 1, 5);

INSERT INTO pbr.orleansquery VALUES ('WriteToStorageKey', '
    INSERT INTO checkpoints VALUES (@GrainIdN0, @GrainIdN1, @PayloadBinary)
    ON CONFLICT (bunch, ts) DO UPDATE SET bytes = excluded.bytes RETURNING 1 AS NewGrainStateVersion');
INSERT INTO pbr.orleansquery VALUES ('ReadFromStorageKey', 'SELECT bytes AS PayloadBinary, 1 AS Version FROM checkpoints WHERE (bunch, ts) = (@GrainIdN0, @GrainIdN1)');
INSERT INTO pbr.orleansquery VALUES ('ClearStorageKey', 'DELETE FROM checkpoints WHERE (bunch, ts) = (@GrainIdN0, @GrainIdN1) RETURNING 2');
INSERT INTO pbr.orleansquery VALUES ('InsertMembershipVersionKey', '
    WITH added AS (INSERT INTO member_versions VALUES (@DeploymentId) ON CONFLICT DO NOTHING RETURNING 1)
    SELECT count(*) = 1 FROM added');
INSERT INTO pbr.orleansquery VALUES ('InsertMembershipKey', '
    WITH advanced AS (
        UPDATE member_versions SET version = version + 1 WHERE cluster = @DeploymentId AND version = @Version AND NOT EXISTS (
            SELECT FROM members m WHERE (m.cluster, address, port, generation) = (@DeploymentId, @Address, @Port, @Generation))
        RETURNING cluster),
    added AS (
        INSERT INTO members
        SELECT cluster, @Address, @Port, @Generation, @SiloName, @HostName, @Status, @ProxyPort, NULL, @StartTime, @IAmAliveTime
        FROM advanced RETURNING 1)
    SELECT count(*) = 1 FROM added');
INSERT INTO pbr.orleansquery VALUES ('UpdateMembershipKey', '
    WITH advanced AS (
        UPDATE member_versions SET version = version + 1 WHERE cluster = @DeploymentId AND version = @Version AND EXISTS (
            SELECT FROM members m WHERE (m.cluster, address, port, generation) = (@DeploymentId, @Address, @Port, @Generation))
        RETURNING cluster),
    changed AS (
        UPDATE members m SET status = @Status, suspecttimes = @SuspectTimes, iamalivetime = greatest(iamalivetime, @IAmAliveTime)
        FROM advanced WHERE (m.cluster, address, port, generation) = (advanced.cluster, @Address, @Port, @Generation) RETURNING 1)
    SELECT count(*) = 1 FROM changed');
INSERT INTO pbr.orleansquery VALUES ('UpdateIAmAlivetimeKey', '
    UPDATE members SET iamalivetime = greatest(iamalivetime, @IAmAliveTime)
    WHERE (cluster, address, port, generation) = (@DeploymentId, @Address, @Port, @Generation)');
INSERT INTO pbr.orleansquery VALUES ('MembershipReadAllKey', 'SELECT * FROM member_versions LEFT JOIN members USING (cluster) WHERE cluster = @DeploymentId');
INSERT INTO pbr.orleansquery VALUES ('MembershipReadRowKey', '
    SELECT * FROM member_versions
    LEFT JOIN (SELECT * FROM members WHERE (address, port, generation) = (@Address, @Port, @Generation)) m USING (cluster)
    WHERE cluster = @DeploymentId');
INSERT INTO pbr.orleansquery VALUES ('GatewaysQueryKey', '
    SELECT address, proxyport, generation FROM members WHERE cluster = @DeploymentId AND status = @Status AND proxyport > 0');
INSERT INTO pbr.orleansquery VALUES ('DeleteMembershipTableEntriesKey', '
    WITH gone AS (DELETE FROM members WHERE cluster = @DeploymentId) DELETE FROM member_versions WHERE cluster = @DeploymentId');
INSERT INTO pbr.orleansquery VALUES ('CleanupDefunctSiloEntriesKey', 'DELETE FROM members WHERE cluster = @DeploymentId AND status = 6 AND iamalivetime < @IAmAliveTime');

INSERT INTO pbr.store VALUES (1, 0, 0, 4, 'c1889a61-a070-417e-9fde-7a504d3c7fbd', true);

SELECT pg_catalog.setval('pbr.epochs', 4, true);

SELECT pg_catalog.setval('pbr.leases', 1, true);

SELECT pg_catalog.setval('pbr.timestamps', 5, true);

ALTER TABLE ONLY pbr.bunches
    ADD CONSTRAINT bunches_pkey PRIMARY KEY (bunch);

ALTER TABLE ONLY pbr.checkpoints
    ADD CONSTRAINT checkpoints_pkey PRIMARY KEY (bunch, ts);

ALTER TABLE ONLY pbr.commits
    ADD CONSTRAINT commits_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pbr.horizon
    ADD CONSTRAINT horizon_pkey PRIMARY KEY (silo);

ALTER TABLE ONLY pbr.journal
    ADD CONSTRAINT journal_pkey PRIMARY KEY (bunch, ts);

ALTER TABLE ONLY pbr.marks
    ADD CONSTRAINT marks_pkey PRIMARY KEY (bunch, kind, ts);

ALTER TABLE ONLY pbr.member_versions
    ADD CONSTRAINT member_versions_pkey PRIMARY KEY (cluster);

ALTER TABLE ONLY pbr.members
    ADD CONSTRAINT members_pkey PRIMARY KEY (cluster, address, port, generation);

ALTER TABLE ONLY pbr.orleansquery
    ADD CONSTRAINT orleansquery_pkey PRIMARY KEY (querykey);

ALTER TABLE ONLY pbr.store
    ADD CONSTRAINT store_pkey PRIMARY KEY (only_row);

CREATE INDEX commits_ts_idx ON pbr.commits USING btree (ts);

