using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Strata.Search.Dense;

/// <summary>
/// Inner products of six rows with a panel of queries, with every sum in a register. The panel is stored a dimension at a
/// time and the rows are read where they lie, so the index is never copied.
/// </summary>
internal static unsafe class DotKernel
{
    public const int Rows = 6;

    /// <summary>Queries in a panel.</summary>
    public static int Width => Vector512.IsHardwareAccelerated ? 4 * Vector512<float>.Count : 2 * Vector<float>.Count;

    /// <param name="rows">[6, dimensions]</param>
    /// <param name="panel">[dimensions, width]</param>
    /// <param name="scores">[6, width]</param>
    /// <param name="upcoming">Memory to fetch into the cache meanwhile, eight bytes for each dimension.</param>
    public static void Multiply(float* rows, float* panel, int dimensions, float* scores, byte* upcoming)
    {
        if (Vector512.IsHardwareAccelerated)
            Wide(rows, panel, dimensions, scores, upcoming);
        else
            Portable(rows, panel, dimensions, scores);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Wide(float* rows, float* panel, nint n, float* scores, byte* upcoming)
    {
        Vector512<float> a0 = default, a1 = default, a2 = default, a3 = default, b0 = default, b1 = default, b2 = default, b3 = default,
            c0 = default, c1 = default, c2 = default, c3 = default, d0 = default, d1 = default, d2 = default, d3 = default,
            e0 = default, e1 = default, e2 = default, e3 = default, f0 = default, f1 = default, f2 = default, f3 = default;
        float* a = rows, b = a + n, c = b + n, d = c + n, e = d + n, f = e + n;
        for (nint k = 0; k < n; k++, panel += 64)
        {
            if (System.Runtime.Intrinsics.X86.Sse.IsSupported)
                System.Runtime.Intrinsics.X86.Sse.Prefetch1(upcoming + 8 * k);
            Vector512<float> q0 = Vector512.Load(panel), q1 = Vector512.Load(panel + 16), q2 = Vector512.Load(panel + 32), q3 = Vector512.Load(panel + 48);
            Add(Vector512.Create(a[k]), q0, q1, q2, q3, ref a0, ref a1, ref a2, ref a3);
            Add(Vector512.Create(b[k]), q0, q1, q2, q3, ref b0, ref b1, ref b2, ref b3);
            Add(Vector512.Create(c[k]), q0, q1, q2, q3, ref c0, ref c1, ref c2, ref c3);
            Add(Vector512.Create(d[k]), q0, q1, q2, q3, ref d0, ref d1, ref d2, ref d3);
            Add(Vector512.Create(e[k]), q0, q1, q2, q3, ref e0, ref e1, ref e2, ref e3);
            Add(Vector512.Create(f[k]), q0, q1, q2, q3, ref f0, ref f1, ref f2, ref f3);
        }
        Store(scores, a0, a1, a2, a3);
        Store(scores + 64, b0, b1, b2, b3);
        Store(scores + 128, c0, c1, c2, c3);
        Store(scores + 192, d0, d1, d2, d3);
        Store(scores + 256, e0, e1, e2, e3);
        Store(scores + 320, f0, f1, f2, f3);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Add(
        Vector512<float> x, Vector512<float> q0, Vector512<float> q1, Vector512<float> q2, Vector512<float> q3,
        ref Vector512<float> s0, ref Vector512<float> s1, ref Vector512<float> s2, ref Vector512<float> s3)
    {
        s0 = Vector512.MultiplyAddEstimate(x, q0, s0);
        s1 = Vector512.MultiplyAddEstimate(x, q1, s1);
        s2 = Vector512.MultiplyAddEstimate(x, q2, s2);
        s3 = Vector512.MultiplyAddEstimate(x, q3, s3);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store(float* scores, Vector512<float> s0, Vector512<float> s1, Vector512<float> s2, Vector512<float> s3)
    {
        s0.Store(scores);
        s1.Store(scores + 16);
        s2.Store(scores + 32);
        s3.Store(scores + 48);
    }

    /// <summary>For AVX2 and Arm: three rows at a time fit any register file.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Portable(float* rows, float* panel, nint n, float* scores)
    {
        var lanes = Vector<float>.Count;
        for (var row = 0; row < Rows; row += 3, rows += 3 * n, scores += 6 * lanes)
        {
            Vector<float> a0 = default, a1 = default, b0 = default, b1 = default, c0 = default, c1 = default;
            for (nint k = 0; k < n; k++)
            {
                Vector<float> q0 = Vector.Load(panel + 2 * lanes * k), q1 = Vector.Load(panel + 2 * lanes * k + lanes);
                Vector<float> a = new(rows[k]), b = new(rows[n + k]), c = new(rows[2 * n + k]);
                (a0, a1) = (Vector.MultiplyAddEstimate(a, q0, a0), Vector.MultiplyAddEstimate(a, q1, a1));
                (b0, b1) = (Vector.MultiplyAddEstimate(b, q0, b0), Vector.MultiplyAddEstimate(b, q1, b1));
                (c0, c1) = (Vector.MultiplyAddEstimate(c, q0, c0), Vector.MultiplyAddEstimate(c, q1, c1));
            }
            var sums = (Vector<float>*)scores;
            (sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]) = (a0, a1, b0, b1, c0, c1);
        }
    }
}
