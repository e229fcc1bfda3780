using static TorchSharp.torch;

namespace Strata.Model.Native;

/// <summary>
/// libtorch loads its CUDA linear algebra when that is first used, and fails if a second thread asks meanwhile. All of
/// a learner's ranks ask at the same moment, so until one has had its answer they take turns.
/// </summary>
internal static class Triangular
{
    private static readonly Lock Gate = new();
    private static volatile bool isLoaded;

    /// <returns>The inverse of I + L for each of these square matrices, where L is its part below the diagonal.</returns>
    public static Tensor InverseOfUnitLower(Tensor matrices)
    {
        using var identity = eye(matrices.shape[^1], matrices.shape[^1], matrices.dtype, matrices.device);
        Tensor Solve() => linalg.solve_triangular(matrices, identity, upper: false, unitriangular: true);
        if (isLoaded || matrices.device_type != TorchSharp.DeviceType.CUDA)
            return Solve();
        lock (Gate)
        {
            var inverse = Solve();
            isLoaded = true;
            return inverse;
        }
    }
}
