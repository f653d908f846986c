CREATE TABLE store (
    format integer NOT NULL,
    takeovers bigint NOT NULL DEFAULT 0,
    dropped_floor bigint NOT NULL DEFAULT 0,
    forgotten bigint NOT NULL DEFAULT 0,
    secret uuid NOT NULL DEFAULT gen_random_uuid(),
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row));
INSERT INTO store (format) VALUES (0);

-- A cache would let two connections draw timestamps out of order.
CREATE SEQUENCE timestamps CACHE 1;
CREATE SEQUENCE epochs;
CREATE SEQUENCE leases MAXVALUE 2147483647;

CREATE TABLE bunches (
    bunch bigint PRIMARY KEY,
    epoch bigint NOT NULL,
    released boolean NOT NULL DEFAULT false,
    checkpoint bigint,
    floor bigint NOT NULL DEFAULT 0) WITH (fillfactor = 70);

CREATE TABLE journal (bunch bigint, ts bigint, record bytea NOT NULL, PRIMARY KEY (bunch, ts));
CREATE TABLE checkpoints (bunch bigint, ts bigint, bytes bytea NOT NULL, PRIMARY KEY (bunch, ts));
ALTER TABLE journal ALTER record SET STORAGE EXTERNAL;
ALTER TABLE checkpoints ALTER bytes SET STORAGE EXTERNAL;

-- kind: 1 suspect, 2 wasteful.
CREATE TABLE marks (bunch bigint, kind integer, ts bigint, PRIMARY KEY (bunch, kind, ts));

-- A row without a timestamp is a commit that was settled as failed.
CREATE TABLE commits (id uuid PRIMARY KEY, snapshot bigint NOT NULL, ts bigint);
CREATE INDEX ON commits (ts);

CREATE UNLOGGED TABLE horizon (silo text PRIMARY KEY, oldest bigint NOT NULL, load bigint, noted timestamptz NOT NULL);

CREATE FUNCTION take_epoch(wanted bigint, OUT taken bigint, OUT counted bigint, OUT new_floor bigint) LANGUAGE plpgsql AS $$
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

-- Gives, for each commit in order, the timestamp that this call gave it, and else the one under which its id stood already.
-- Starting a statement costs more than a small batch does, so the usual case has few and plain ones.
CREATE FUNCTION commit_batch(
    ids uuid[], snapshots bigint[], part_owners bigint[], part_bunches bigint[], part_epochs bigint[], part_records bytea[],
    part_marks integer[], OUT drawn bigint[], OUT earlier bigint[])
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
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

CREATE FUNCTION trim_journal(wanted bigint, held bigint, upto bigint) RETURNS boolean LANGUAGE plpgsql AS $$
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

CREATE FUNCTION drop_bunch(wanted bigint, held bigint, empty_since bigint) RETURNS boolean LANGUAGE plpgsql AS $$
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

-- Cluster membership, and the queries that Orleans' ADO.NET providers load by key.
CREATE TABLE member_versions (cluster text PRIMARY KEY, version integer NOT NULL DEFAULT 0);
CREATE TABLE members (
    cluster text, address text, port integer, generation integer,
    siloname text NOT NULL, hostname text NOT NULL, status integer NOT NULL, proxyport integer NOT NULL, suspecttimes text,
    starttime timestamptz NOT NULL, iamalivetime timestamptz NOT NULL,
    PRIMARY KEY (cluster, address, port, generation));

CREATE TABLE orleansquery (querykey text PRIMARY KEY, querytext text NOT NULL);
INSERT INTO orleansquery VALUES
('WriteToStorageKey', $$
    INSERT INTO checkpoints VALUES (@GrainIdN0, @GrainIdN1, @PayloadBinary)
    ON CONFLICT (bunch, ts) DO UPDATE SET bytes = excluded.bytes RETURNING 1 AS NewGrainStateVersion$$),
('ReadFromStorageKey', $$SELECT bytes AS PayloadBinary, 1 AS Version FROM checkpoints WHERE (bunch, ts) = (@GrainIdN0, @GrainIdN1)$$),
('ClearStorageKey', $$DELETE FROM checkpoints WHERE (bunch, ts) = (@GrainIdN0, @GrainIdN1) RETURNING 2$$),
('InsertMembershipVersionKey', $$
    WITH added AS (INSERT INTO member_versions VALUES (@DeploymentId) ON CONFLICT DO NOTHING RETURNING 1)
    SELECT count(*) = 1 FROM added$$),
('InsertMembershipKey', $$
    WITH advanced AS (
        UPDATE member_versions SET version = version + 1 WHERE cluster = @DeploymentId AND version = @Version AND NOT EXISTS (
            SELECT FROM members m WHERE (m.cluster, address, port, generation) = (@DeploymentId, @Address, @Port, @Generation))
        RETURNING cluster),
    added AS (
        INSERT INTO members
        SELECT cluster, @Address, @Port, @Generation, @SiloName, @HostName, @Status, @ProxyPort, NULL, @StartTime, @IAmAliveTime
        FROM advanced RETURNING 1)
    SELECT count(*) = 1 FROM added$$),
('UpdateMembershipKey', $$
    WITH advanced AS (
        UPDATE member_versions SET version = version + 1 WHERE cluster = @DeploymentId AND version = @Version AND EXISTS (
            SELECT FROM members m WHERE (m.cluster, address, port, generation) = (@DeploymentId, @Address, @Port, @Generation))
        RETURNING cluster),
    changed AS (
        UPDATE members m SET status = @Status, suspecttimes = @SuspectTimes, iamalivetime = greatest(iamalivetime, @IAmAliveTime)
        FROM advanced WHERE (m.cluster, address, port, generation) = (advanced.cluster, @Address, @Port, @Generation) RETURNING 1)
    SELECT count(*) = 1 FROM changed$$),
('UpdateIAmAlivetimeKey', $$
    UPDATE members SET iamalivetime = greatest(iamalivetime, @IAmAliveTime)
    WHERE (cluster, address, port, generation) = (@DeploymentId, @Address, @Port, @Generation)$$),
('MembershipReadAllKey', $$SELECT * FROM member_versions LEFT JOIN members USING (cluster) WHERE cluster = @DeploymentId$$),
('MembershipReadRowKey', $$
    SELECT * FROM member_versions
    LEFT JOIN (SELECT * FROM members WHERE (address, port, generation) = (@Address, @Port, @Generation)) m USING (cluster)
    WHERE cluster = @DeploymentId$$),
('GatewaysQueryKey', $$
    SELECT address, proxyport, generation FROM members WHERE cluster = @DeploymentId AND status = @Status AND proxyport > 0$$),
('DeleteMembershipTableEntriesKey', $$
    WITH gone AS (DELETE FROM members WHERE cluster = @DeploymentId) DELETE FROM member_versions WHERE cluster = @DeploymentId$$),
('CleanupDefunctSiloEntriesKey', $$DELETE FROM members WHERE cluster = @DeploymentId AND status = 6 AND iamalivetime < @IAmAliveTime$$);
