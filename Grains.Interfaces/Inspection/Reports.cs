namespace OrleansPbr.Inspection;

[GenerateSerializer, Immutable, Alias("pbr.StoreSurvey")]
internal sealed record StoreSurvey(string[] Silos, SurveyedBunch[] Bunches);

/// <summary>A bunch's size in the database, and the index of its silo.</summary>
[GenerateSerializer, Immutable, Alias("pbr.SurveyedBunch")]
internal readonly record struct SurveyedBunch(long Bunch, long CheckpointBytes, long JournalBytes, int Silo);

[GenerateSerializer, Immutable, Alias("pbr.BunchCounts")]
internal readonly record struct BunchCounts(long Objects, long References, long Stubs, long Scions);

/// <summary>A page of a scan. Only the first has the stubs, and the scions as (source bunch, slot).</summary>
[GenerateSerializer, Immutable, Alias("pbr.BunchPage")]
internal sealed record BunchPage(byte[] Objects, long? NextSlot, ObjectId[] Stubs, ObjectId[] Scions);

/// <summary>Objects freed, by the collector that proposed the cut.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Freed")]
internal readonly record struct Freed(long Bunch, long Group, long Summarizer)
{
    public static Freed operator +(Freed left, Freed right) =>
        new(left.Bunch + right.Bunch, left.Group + right.Group, left.Summarizer + right.Summarizer);
}

/// <summary>What a full collection has freed so far, on each silo that has answered this gateway, and the damage met.</summary>
[GenerateSerializer, Immutable, Alias("pbr.CollectionProgress")]
internal readonly record struct CollectionProgress(Dictionary<string, Freed> FreedBySilo, string[] Damage, bool IsDone);
