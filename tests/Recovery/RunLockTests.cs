using Strata.Host.Running.Folders;

namespace Strata.Tests.Recovery;

public sealed class RunLockTests
{
    [Fact]
    public async Task A_process_that_only_looks_at_the_lock_does_not_keep_train_out_and_another_train_does()
    {
        using var scratch = new Scratch();
        var folder = new RunFolder(scratch.Root);
        folder.Lock().Dispose();

        Task<FileStream> locking;
        using (File.OpenRead(scratch["run.lock"]))
        {
            locking = Task.Run(folder.Lock);
            await Task.WhenAny(locking, Task.Delay(200));
        }
        await using var held = await locking;
        Assert.Contains("another process is running", Assert.Throws<InvalidDataException>(folder.Lock).Message);
    }
}
