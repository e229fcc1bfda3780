using System.Runtime.InteropServices;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Tests.Gpu;

/// <summary>The stand-in itself. Without these, a clean run under it would show nothing.</summary>
public sealed class PretendCudaTests
{
    [Fact]
    public void It_catches_a_misplaced_tensor_and_a_full_device()
    {
        if (!PretendCuda.IsHere)
        {
            var errors = PretendCuda.RunThisTest(["PRETEND_CUDA_MIB=64", "PRETEND_CUDA_TAKEN_MIB=16"]);
            Assert.Contains("violation in THSTensor_cat", errors);
            return;
        }

        using var devices = DeviceSet.Open("all");
        Assert.Equal(8, devices.Count);
        Assert.Equal(48 << 20, devices.FreeBytes);
        using var scope = NewDisposeScope();
        var onHost = ones(4);
        var onFirst = ones(4, device: devices[0].Torch);
        var onSecond = onFirst.to(devices[1].Torch);
        Assert.Equal(4, (onSecond * onSecond).sum().item<float>());

        Action[] mistakes =
        [
            () => onFirst.mul(onHost),
            () => onFirst.mul(onSecond),
            () => cat([onFirst, onSecond]),
            () => onFirst.split(2)[1].index_select(0, tensor((long[])[0])),
            () => nn.functional.linear(onFirst, onSecond.view(1, 4)),
        ];
        Assert.All(mistakes, mistake =>
            Assert.Contains("same device", Assert.Throws<ExternalException>(mistake).Message)
        );

        Tensor ThirtyMebibytes(int device) => empty(30 << 20, ScalarType.Byte, devices[device].Torch);
        var held = ThirtyMebibytes(0);
        ThirtyMebibytes(1);
        Assert.Contains("out of memory", Assert.Throws<ExternalException>(() => ThirtyMebibytes(0)).Message);
        held.Dispose();
        ThirtyMebibytes(0);
    }
}
