-- A dump gives each table its key only after all its rows, so a table without one has not been restored to its end.
CREATE FUNCTION require_whole() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (
        SELECT FROM unnest('{store, bunches, journal, checkpoints, marks, commits}'::regclass[]) needed
        WHERE NOT EXISTS (SELECT FROM pg_index WHERE indrelid = needed AND indisprimary))
    THEN
        RAISE 'it holds only a part of a dump. Wait for the restore to end, or drop the schema and restore it again';
    END IF;
END $$;

SELECT require_whole();

-- Silos of format 1 may still be running. Their commits are waited out, and each of their writes fails from here on: it names a
-- function, sequence or column that is gone, lacks a column that is needed, or holds an epoch that is stale.
SELECT pg_advisory_xact_lock(7365170, 2);
LOCK TABLE bunches, store, commits, checkpoints, horizon;
DROP FUNCTION take_epoch, commit_batch, trim_journal, drop_bunch;

-- The half of a random id that holds its variant bits, and so is never 0.
CREATE FUNCTION new_tag() RETURNS bigint LANGUAGE sql AS $$
    SELECT ('x' || right(replace(gen_random_uuid()::text, '-', ''), 16))::bit(64)::bigint
$$;

ALTER TABLE store RENAME forgotten TO forgotten_below;
ALTER TABLE store ADD leases bigint NOT NULL DEFAULT 0 CONSTRAINT leases_fit_in_ids CHECK (leases <= 2147483647);

-- A row is a commit, a new epoch or a lease. Without a timestamp it bars an id, until all up to `after` is forgotten.
ALTER TABLE commits RENAME snapshot TO after;
ALTER TABLE commits ADD tag bigint NOT NULL DEFAULT new_tag();
ALTER TABLE commits ALTER tag DROP DEFAULT;

ALTER TABLE checkpoints ADD incarnation bigint NOT NULL DEFAULT 0;
ALTER TABLE checkpoints ALTER incarnation DROP DEFAULT;

DROP TABLE horizon;
CREATE UNLOGGED TABLE horizon (silo text PRIMARY KEY, snapshot bigint NOT NULL, load bigint, noted timestamptz NOT NULL);

-- R11. Unlogged, so it is empty after a crash, on a promoted replica and in a base backup. A restart or a cold copy has another
-- start time, and a dump or a copy from a template has another file.
CREATE UNLOGGED TABLE incarnation (
    id bigint NOT NULL,
    started timestamptz NOT NULL,
    file text NOT NULL,
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row));

CREATE FUNCTION present_incarnation() RETURNS TABLE (id bigint) LANGUAGE sql STABLE AS $$
    SELECT id FROM incarnation WHERE started = pg_postmaster_start_time() AND file = pg_relation_filepath('incarnation')
$$;

CREATE FUNCTION newest_landmark() RETURNS TABLE (ts bigint, tag bigint) LANGUAGE sql STABLE AS $$
    SELECT ts, tag FROM commits WHERE ts IS NOT NULL ORDER BY ts DESC LIMIT 1
$$;

-- A row if the witness, which is {incarnation, timestamp, tag}, holds (R11, R12). The planner inlines functions that give tables.
CREATE FUNCTION witnessed(witness bigint[]) RETURNS TABLE (id bigint) LANGUAGE sql STABLE AS $$
    SELECT id FROM present_incarnation()
    WHERE id = witness[1] AND (witness[2] = 0 OR EXISTS (SELECT FROM commits WHERE ts = witness[2] AND tag = witness[3]))
$$;

CREATE FUNCTION history_changed() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    RAISE 'The history of the store has changed.' USING ERRCODE = 'PB001';
END $$;

-- Set even where it is right, since a reload of the server's settings can come between a statement and its commit.
CREATE FUNCTION make_durable() RETURNS text LANGUAGE sql AS $$
    SELECT set_config('synchronous_commit', coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'), true)
$$;

-- Keeps the incarnation still until this transaction has ended.
CREATE FUNCTION share_history() RETURNS void LANGUAGE sql AS $$
    SELECT pg_advisory_xact_lock_shared(7365171, 'store'::regclass::integer)
$$;

CREATE FUNCTION fence(witness bigint[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM share_history(), make_durable();

    -- A statement of its own, so that it sees the incarnation that the lock waited for.
    IF NOT EXISTS (SELECT FROM witnessed(witness)) THEN
        PERFORM history_changed();
    END IF;
END $$;

CREATE FUNCTION add_landmark(above bigint, OUT drawn bigint, OUT drawn_tag bigint) LANGUAGE plpgsql AS $$
BEGIN
    drawn := nextval('timestamps');
    drawn_tag := new_tag();
    IF drawn <= above THEN
        PERFORM history_changed();
    END IF;

    INSERT INTO commits VALUES (gen_random_uuid(), above, drawn, drawn_tag);
END $$;

-- As after logical replication, which copies tables and not sequences.
CREATE FUNCTION would_draw_again(used bigint) RETURNS boolean LANGUAGE sql AS $$
    SELECT last_value + is_called::integer <= used FROM timestamps
$$;

CREATE FUNCTION begin_incarnation() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    newest bigint := coalesce((SELECT ts FROM newest_landmark()), 0);
    stored bigint := greatest(
        (SELECT max(greatest(floor, checkpoint, (SELECT ts FROM journal j WHERE j.bunch = b.bunch ORDER BY ts DESC LIMIT 1)))
            FROM bunches b),
        (SELECT greatest(dropped_floor, forgotten_below) FROM store));
    used bigint := greatest(newest, stored, (SELECT max(ts) FROM checkpoints));
BEGIN
    IF would_draw_again(used) THEN
        PERFORM setval('timestamps', used);
    END IF;

    IF stored > newest THEN
        PERFORM add_landmark(stored);
    END IF;

    DELETE FROM incarnation;
    INSERT INTO incarnation VALUES (new_tag(), pg_postmaster_start_time(), pg_relation_filepath('incarnation'));

    -- Leases that were lost with the end of the history are passed over, while there are plenty left.
    UPDATE store SET takeovers = takeovers + 1, leases = leases + CASE WHEN leases < 1 << 30 THEN 10000 ELSE 0 END;
    DELETE FROM horizon WHERE silo IN (SELECT silo FROM horizon FOR UPDATE SKIP LOCKED);

    -- In a copy, these are the silos of the original. Silos that do use this database put their rows back.
    UPDATE member_versions SET version = version + 1;
    DELETE FROM members WHERE status <> 6;
END $$;

-- A landmark that is forgotten tells of a silo that was away, and not of a loss.
CREATE FUNCTION must_begin_incarnation(last bigint[]) RETURNS boolean LANGUAGE sql AS $$
    SELECT NOT EXISTS (
            SELECT FROM present_incarnation(), store
            WHERE id <> last[1] OR last[2] < forgotten_below OR EXISTS (SELECT FROM witnessed(last)))
        OR would_draw_again(coalesce((SELECT ts FROM newest_landmark()), 0))
$$;

CREATE FUNCTION join_history(last bigint[], OUT newest bigint, OUT counted bigint, OUT joined bigint, OUT newest_tag bigint)
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM require_whole();
    IF must_begin_incarnation(last) THEN
        PERFORM pg_advisory_xact_lock(7365171, 'store'::regclass::integer);

        -- Another silo may have been first. A crash that loses this ends the incarnation anyway.
        IF must_begin_incarnation(last) THEN
            PERFORM begin_incarnation(), set_config('synchronous_commit', 'off', true);
        END IF;
    END IF;

    SELECT coalesce(n.ts, 0), takeovers, (SELECT id FROM incarnation), coalesce(n.tag, 0) INTO newest, counted, joined, newest_tag
    FROM store LEFT JOIN newest_landmark() n ON true;
    IF NOT FOUND THEN
        RAISE 'the table store is empty, as it is while a dump is being restored';
    END IF;
END $$;

CREATE FUNCTION take_lease(witness bigint[], above bigint, OUT given bigint, OUT drawn bigint, OUT drawn_tag bigint)
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fence(witness);
    UPDATE store SET leases = greatest(leases, above) + 1 RETURNING leases INTO given;
    SELECT * INTO drawn, drawn_tag FROM add_landmark(witness[2]);
END $$;

-- An epoch is the tag of its landmark, so it is not used again after a cut.
CREATE FUNCTION take_epoch(
    witness bigint[], wanted bigint,
    OUT drawn bigint, OUT taken bigint, OUT counted bigint, OUT new_floor bigint, OUT was_released boolean)
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fence(witness);
    LOOP
        -- Waits for the commits that hold the row (R1).
        SELECT released INTO was_released FROM bunches WHERE bunch = wanted FOR UPDATE;
        IF FOUND THEN
            UPDATE store SET takeovers = takeovers + 1 WHERE NOT was_released;
            EXIT;
        END IF;

        INSERT INTO bunches (bunch, epoch) VALUES (wanted, 0) ON CONFLICT DO NOTHING;
        IF FOUND THEN
            -- Read after the insert, which may have waited for a drop of this very bunch.
            SELECT dropped_floor INTO new_floor FROM store;
            EXIT;
        END IF;
    END LOOP;

    SELECT * INTO drawn, taken FROM add_landmark(witness[2]);
    UPDATE bunches SET epoch = taken, released = false, floor = coalesce(new_floor, floor) WHERE bunch = wanted;
    SELECT takeovers INTO counted FROM store;
END $$;

CREATE FUNCTION renew_epoch(witness bigint[], wanted bigint, held bigint) RETURNS TABLE (drawn bigint, taken bigint, counted bigint)
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fence(witness);
    PERFORM FROM bunches WHERE bunch = wanted AND epoch = held FOR UPDATE;
    IF FOUND THEN
        SELECT * INTO drawn, taken FROM add_landmark(witness[2]);
        UPDATE bunches SET epoch = taken WHERE bunch = wanted;
        SELECT takeovers INTO counted FROM store;
        RETURN NEXT;
    END IF;
END $$;

-- Gives, for each commit in order, the timestamp that this call gave it, and else the landmark under which its id stood already.
-- Starting a statement costs more than a small batch does, so the usual case has few and plain ones, and its own fence.
CREATE FUNCTION commit_batch(
    witness bigint[], ids uuid[], tags bigint[], snapshots bigint[],
    part_owners bigint[], part_bunches bigint[], part_epochs bigint[], part_records bytea[], part_marks integer[],
    OUT drawn bigint[], OUT earlier bigint[], OUT earlier_tags bigint[])
LANGUAGE plpgsql AS $$
DECLARE
    locked text := share_history();

    -- Keeps store.forgotten_below still. A lock of its own, or commits would queue behind a forgetting that waits for a checkpoint.
    remembered text := pg_advisory_xact_lock_shared(7365172, 'store'::regclass::integer);
    durability text := make_durable();
    stale bigint[];
    barred bigint;
    landed integer;
    standing record;
BEGIN
    -- Holds the rows against a new epoch (R1).
    SELECT forgotten_below, ARRAY(
        SELECT p.owner FROM (SELECT unnest(part_owners) AS owner, unnest(part_bunches) AS bunch, unnest(part_epochs) AS epoch) p
        WHERE p.epoch IS DISTINCT FROM (SELECT b.epoch FROM bunches b WHERE b.bunch = p.bunch FOR SHARE))
    INTO barred, stale FROM store WHERE EXISTS (SELECT FROM witnessed(witness));

    drawn := '{}';
    FOR n IN 1..cardinality(ids) LOOP
        drawn[n] := CASE WHEN snapshots[n] >= barred AND n <> ALL (stale) THEN nextval('timestamps') END;
    END LOOP;

    IF barred IS NULL OR witness[2] >= ANY (drawn) THEN
        PERFORM history_changed();
    END IF;

    INSERT INTO commits SELECT * FROM (SELECT unnest(ids) AS id, unnest(snapshots), unnest(drawn) AS ts, unnest(tags)) c
    WHERE c.ts IS NOT NULL ORDER BY c.id, c.ts ON CONFLICT DO NOTHING;
    GET DIAGNOSTICS landed = ROW_COUNT;
    IF landed < cardinality(ids) THEN
        FOR n IN 1..cardinality(ids) LOOP
            -- The lock goes to the log, so this answer waits for a standby that the first delivery gave up on.
            SELECT ts, tag INTO standing FROM commits WHERE id = ids[n] FOR KEY SHARE;
            earlier[n] := standing.ts;
            earlier_tags[n] := standing.tag;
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

-- Gives the ids that have landed, with their landmarks, and bars the others.
CREATE FUNCTION settle_batch(
    ids uuid[], afters bigint[], OUT forgotten bigint, OUT landed uuid[], OUT stamps bigint[], OUT tags bigint[])
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM require_whole();

    -- Waits for a commit in flight under the same id. A row that is there is written again, and so waits for the standby.
    WITH settled AS (
        INSERT INTO commits AS c SELECT d.id, max(d.after), NULL, 0 FROM (SELECT unnest(ids) AS id, unnest(afters) AS after) d
        GROUP BY d.id ORDER BY d.id
        ON CONFLICT (id) DO UPDATE SET after = greatest(c.after, excluded.after) RETURNING id, ts, tag)
    SELECT array_agg(id), array_agg(ts), array_agg(tag) INTO landed, stamps, tags FROM settled WHERE ts IS NOT NULL;

    -- Read afterwards, since an id that was missing may have been forgotten just now. A crash that loses a bar ends the incarnation.
    SELECT forgotten_below INTO forgotten FROM store;
    PERFORM CASE WHEN landed IS NULL THEN set_config('synchronous_commit', 'off', true) ELSE make_durable() END;
END $$;

CREATE FUNCTION bar_snapshots(witness bigint[], below bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fence(witness);
    PERFORM pg_advisory_xact_lock(7365172, 'store'::regclass::integer) FROM store WHERE forgotten_below < below;
    UPDATE store SET forgotten_below = below WHERE forgotten_below < below;
END $$;

CREATE FUNCTION write_checkpoint(witness bigint[], wanted bigint, upto bigint, content bytea) RETURNS integer LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fence(witness);
    INSERT INTO checkpoints VALUES (wanted, upto, content, witness[1])
    ON CONFLICT (bunch, ts) DO UPDATE SET bytes = excluded.bytes, incarnation = excluded.incarnation;
    RETURN 1;
END $$;

UPDATE orleansquery SET querytext = $$
    SELECT write_checkpoint(string_to_array(@GrainIdExtensionString, ',')::bigint[], @GrainIdN0, @GrainIdN1, @PayloadBinary)
    AS NewGrainStateVersion$$
WHERE querykey = 'WriteToStorageKey';

CREATE FUNCTION trim_journal(witness bigint[], wanted bigint, held bigint, upto bigint) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fence(witness);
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

CREATE FUNCTION drop_bunch(witness bigint[], wanted bigint, held bigint, empty_since bigint) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fence(witness);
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

CREATE FUNCTION clear_suspects(witness bigint[], wanted bigint, held bigint, upto bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fence(witness);
    DELETE FROM marks WHERE bunch = wanted AND kind = 1 AND ts <= upto
        AND EXISTS (SELECT FROM bunches WHERE bunch = wanted AND epoch = held FOR SHARE);
    PERFORM set_config('synchronous_commit', 'off', true);
END $$;

-- Until a copy has an incarnation of its own, it lists the silos of the original, which nobody may call.
CREATE FUNCTION present_members() RETURNS SETOF members LANGUAGE sql STABLE AS $$
    SELECT * FROM members WHERE status = 6 OR EXISTS (SELECT FROM present_incarnation())
$$;

UPDATE orleansquery SET querytext = replace(querytext, ' members ', ' present_members() ')
WHERE querykey IN ('MembershipReadAllKey', 'MembershipReadRowKey', 'GatewaysQueryKey');

-- A sign of life must not wait for a standby.
UPDATE orleansquery SET querytext = querytext || $$ AND set_config('synchronous_commit', 'off', true) IS NOT NULL$$
WHERE querykey = 'UpdateIAmAlivetimeKey';

-- Merges what a silo knew into the table. A status only rises. If a crash loses this, the silo does it again.
CREATE FUNCTION restore_members(
    wanted text, known_version bigint, addresses text[], ports integer[], generations integer[], names text[], hosts text[],
    statuses integer[], gateway_ports integer[], starts timestamptz[], signs_of_life timestamptz[]) RETURNS void LANGUAGE sql AS $$
    INSERT INTO member_versions AS v VALUES (wanted, known_version + 1)
    ON CONFLICT (cluster) DO UPDATE SET version = greatest(v.version + 1, excluded.version);

    INSERT INTO members AS m (cluster, address, port, generation, siloname, hostname, status, proxyport, starttime, iamalivetime)
    SELECT wanted, * FROM unnest(addresses, ports, generations, names, hosts, statuses, gateway_ports, starts, signs_of_life)
    ON CONFLICT (cluster, address, port, generation) DO UPDATE SET
        status = greatest(m.status, excluded.status),
        hostname = greatest(m.hostname, excluded.hostname),
        proxyport = greatest(m.proxyport, excluded.proxyport);

    SELECT set_config('synchronous_commit', 'off', true);
$$;

DO $$
DECLARE
    given bigint := (SELECT CASE WHEN is_called THEN last_value ELSE 0 END FROM leases);
    is_new boolean := given = 0 AND NOT EXISTS (SELECT FROM bunches) AND NOT EXISTS (SELECT FROM commits);

    -- Then the count of leases is lost too.
    were_left_behind boolean := would_draw_again(coalesce((SELECT ts FROM newest_landmark()), 0))
        OR (SELECT last_value FROM epochs) < coalesce((SELECT max(epoch) FROM bunches), 0);
BEGIN
    UPDATE store SET secret = gen_random_uuid(), leases = given + CASE WHEN were_left_behind THEN 1000000 ELSE 0 END;
    UPDATE bunches SET epoch = new_tag(), released = true;

    -- A silo that finds itself dead stops, where one that found itself missing would go on as a second cluster.
    UPDATE member_versions SET version = version + 1;
    UPDATE members SET status = 6;
    PERFORM begin_incarnation();
    UPDATE store SET takeovers = 0, leases = 0 WHERE is_new;
END $$;

DROP SEQUENCE epochs, leases;
