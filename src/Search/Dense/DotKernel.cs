using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Strata.Search.Dense;

/// <summary>
/// Inner products of six rows with a panel of queries, in 16-bit integers, with every sum in a register. Each 32-bit
/// word holds two neighbouring dimensions, which one instruction multiplies and adds.
/// </summary>
internal static unsafe class DotKernel
{
    public const int Rows = 6;

    /// <summary>Queries in a panel.</summary>
    public const int Width = 64;

    /// <summary>Adds the products over <paramref name="depth"/> words to the scores.</summary>
    /// <param name="rows">[6, <paramref name="stride"/>]</param>
    /// <param name="panel">[depth, width]</param>
    /// <param name="scores">[6, width]</param>
    /// <param name="upcoming">
    /// Memory to fetch into the cache meanwhile, at <paramref name="pace"/> bytes for each word.
    /// </param>
    public static void MultiplyAdd(int* rows, int stride, int* panel, int depth, int* scores, byte* upcoming, int pace)
    {
        if (Avx512BW.IsSupported)
            Wide(rows, stride, panel, depth, (Vector512<int>*)scores, upcoming, pace);
        else
            Portable(rows, stride, panel, depth, scores);
    }

    /// <summary>For AVX2 and Arm: a row and half a panel at a time.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Portable(int* rows, nint stride, int* panel, nint depth, int* scores)
    {
        for (var part = 0; part < 2 * Rows; part++)
        {
            var s = (Vector256<int>*)scores + 4 * part;
            Vector256<int> s0 = s[0],
                s1 = s[1],
                s2 = s[2],
                s3 = s[3];
            var q = (Vector256<int>*)panel + 4 * (part % 2);
            for (int* word = rows + part / 2 * stride, end = word + depth; word < end; word++, q += Width / 8)
            {
                var x = Vector256.Create(*word);
                (s0, s1, s2, s3) = (s0 + Pairs(x, q[0]), s1 + Pairs(x, q[1]), s2 + Pairs(x, q[2]), s3 + Pairs(x, q[3]));
            }
            (s[0], s[1], s[2], s[3]) = (s0, s1, s2, s3);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<int> Pairs(Vector256<int> a, Vector256<int> b) =>
        Avx2.IsSupported
            ? Avx2.MultiplyAddAdjacent(a.AsInt16(), b.AsInt16())
            : (a << 16 >> 16) * (b << 16 >> 16) + (a >> 16) * (b >> 16);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Wide(
        int* rows,
        nint stride,
        int* panel,
        nint depth,
        Vector512<int>* s,
        byte* upcoming,
        nint pace
    )
    {
        Vector512<int> a0 = s[0],
            a1 = s[1],
            a2 = s[2],
            a3 = s[3],
            b0 = s[4],
            b1 = s[5],
            b2 = s[6],
            b3 = s[7],
            c0 = s[8],
            c1 = s[9],
            c2 = s[10],
            c3 = s[11],
            d0 = s[12],
            d1 = s[13],
            d2 = s[14],
            d3 = s[15],
            e0 = s[16],
            e1 = s[17],
            e2 = s[18],
            e3 = s[19],
            f0 = s[20],
            f1 = s[21],
            f2 = s[22],
            f3 = s[23];
        int* a = rows,
            b = a + stride,
            c = b + stride,
            d = c + stride,
            e = d + stride,
            f = e + stride;
        var q = (Vector512<short>*)panel;
        for (nint k = 0; k < depth; k++, q += 4, upcoming += pace)
        {
            Sse.Prefetch1(upcoming);
            Vector512<short> q0 = q[0],
                q1 = q[1],
                q2 = q[2],
                q3 = q[3];
            Add(a[k], q0, q1, q2, q3, ref a0, ref a1, ref a2, ref a3);
            Add(b[k], q0, q1, q2, q3, ref b0, ref b1, ref b2, ref b3);
            Add(c[k], q0, q1, q2, q3, ref c0, ref c1, ref c2, ref c3);
            Add(d[k], q0, q1, q2, q3, ref d0, ref d1, ref d2, ref d3);
            Add(e[k], q0, q1, q2, q3, ref e0, ref e1, ref e2, ref e3);
            Add(f[k], q0, q1, q2, q3, ref f0, ref f1, ref f2, ref f3);
        }
        (s[0], s[1], s[2], s[3], s[4], s[5]) = (a0, a1, a2, a3, b0, b1);
        (s[6], s[7], s[8], s[9], s[10], s[11]) = (b2, b3, c0, c1, c2, c3);
        (s[12], s[13], s[14], s[15], s[16], s[17]) = (d0, d1, d2, d3, e0, e1);
        (s[18], s[19], s[20], s[21], s[22], s[23]) = (e2, e3, f0, f1, f2, f3);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Add(
        int word,
        Vector512<short> q0,
        Vector512<short> q1,
        Vector512<short> q2,
        Vector512<short> q3,
        ref Vector512<int> s0,
        ref Vector512<int> s1,
        ref Vector512<int> s2,
        ref Vector512<int> s3
    )
    {
        var x = Vector512.Create(word).AsInt16();
        s0 += Avx512BW.MultiplyAddAdjacent(x, q0);
        s1 += Avx512BW.MultiplyAddAdjacent(x, q1);
        s2 += Avx512BW.MultiplyAddAdjacent(x, q2);
        s3 += Avx512BW.MultiplyAddAdjacent(x, q3);
    }
}
