using System.Runtime.ExceptionServices;
using OrleansPbr.Mapping;

namespace OrleansPbr.Typed;

/// <summary>What a load does once all its objects have their members. This may run the program's code, and so its getters.</summary>
internal sealed class LoadFinisher(Workspace workspace)
{
    private readonly List<KeyedFill> fills = [];
    private readonly List<Action[]> completions = [];
    private readonly List<Loaded> evolved = [];

    /// <summary>Takes what the decoder has left to do for the subject that it has just read.</summary>
    public void Take(Loaded subject, ObjectDecoder decoder)
    {
        fills.AddRange(decoder.Fills);
        if (decoder.Completions.Count > 0)
        {
            completions.Add([.. decoder.Completions]);
        }

        subject.MustBeWritten = decoder.HasFleetingDefault;
        if (decoder.HasEvolved)
        {
            evolved.Add(subject);
        }
    }

    public void Run()
    {
        // Later ones lie deeper in the graph, and earlier ones may depend on them.
        fills.Reverse();
        completions.Reverse();
        KeyedFill.Settle(fills);
        if (completions.Count > 0)
        {
            completions.ForEach(ofOneSubject => Array.ForEach(ofOneSubject, complete => complete()));

            // A key may compare by what a hook has computed.
            KeyedFill.Settle(fills);
        }

        if (fills.Find(fill => fill.Failure is not null) is { } failed)
        {
            ExceptionDispatchInfo.Throw(failed.Failure!);
        }

        TakeBaselines();
    }

    // A member that was added to the class may have got a new persistent object from its initializer. That needs one too.
    private void TakeBaselines()
    {
        var encoder = evolved.Count > 0 ? new ObjectEncoder(workspace) : null;
        for (var i = 0; i < evolved.Count; i++)
        {
            encoder!.Encode(evolved[i]);
            var baseline = encoder.Result();
            evolved[i].Baseline = baseline;
            var born = baseline.Strong.Select(target => target.New).OfType<Entry>();
            evolved.AddRange(born.Where(entry => entry.Baseline is null));
        }
    }
}
