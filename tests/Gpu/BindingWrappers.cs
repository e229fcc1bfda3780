using System.Reflection;
using System.Runtime.InteropServices;
using System.Text;

namespace Strata.Tests.Gpu;

/// <summary>
/// Writes the C source of a wrapper for each function that TorchSharp imports. A wrapper shows the call's tensors to
/// <c>native/tensors.cpp</c>, passes it on to the real bindings, and has the result tagged with its device.
/// </summary>
internal static class BindingWrappers
{
    /// <summary>These return a pointer that is not a tensor's handle.</summary>
    private static readonly string[] NotTensors = ["THSTensor_data", "THSTensor_item", "THSTensor_device_str"];

    /// <summary>
    /// For each function that takes an array of tensors, the places of its pointers. A count follows each.
    /// </summary>
    private static readonly Dictionary<string, int[]> TensorArrays = new()
    {
        ["THSTensor_cat"] = [0],
        ["THSTensor_stack"] = [0],
        ["THSAutograd_backward"] = [0, 2],
    };

    public static string Source()
    {
        var imports = typeof(TorchSharp.torch)
            .Assembly.GetType("TorchSharp.PInvoke.NativeMethods")!
            .GetMethods(BindingFlags.Static | BindingFlags.Public | BindingFlags.NonPublic)
            .Where(method => method.GetCustomAttribute<DllImportAttribute>() is not null)
            .DistinctBy(NameOf);
        return string.Join('\n', imports.Select(Wrapper).Prepend("#include \"pretend.h\""));
    }

    private static string NameOf(MethodInfo import) =>
        import.GetCustomAttribute<DllImportAttribute>()!.EntryPoint ?? import.Name;

    /// <summary>Every whole number and pointer travels in the same registers, so all of them can be a long.</summary>
    private static string CTypeOf(Type type) =>
        type.Name switch
        {
            "Void" => "void",
            "Double" => "double",
            "Single" => "float",
            _ => "long",
        };

    private static string Wrapper(MethodInfo import)
    {
        var name = NameOf(import);
        var parameters = import.GetParameters();
        var result = CTypeOf(import.ReturnType);
        var declared = string.Join(", ", parameters.Select(p => $"{CTypeOf(p.ParameterType)} a{p.Position}"));
        var passed = string.Join(", ", parameters.Select(p => $"a{p.Position}"));
        var hasValue = result != "void";
        var makesTensors = name.Split('_')[0] is "THSTensor" or "THSNN" or "THSInit" or "THSLinalg" or "THSSpecial";
        var allocator = Array.Find(parameters, p => p.ParameterType.Name == "AllocatePinnedArray");
        var returnsArray =
            makesTensors && allocator is not null && name is not ("THSTensor_sizes" or "THSTensor_strides");
        // Some that fill an array are declared with a result that they do not have.
        var returnsTensor =
            makesTensors && allocator is null && import.ReturnType == typeof(nint) && !NotTensors.Contains(name);

        // Weak, so that a function of tensors.cpp takes its place.
        return $$"""
            __attribute__((weak)) {{result}} {{name}}({{declared}}) {
              static {{result}} (*real)({{declared}});
              if (!real) real = real_function("{{name}}");
              Call call = begin_call("{{name}}");
              {{Notes(name, parameters)}}
              {{(returnsArray ? $"a{allocator!.Position} = watch_allocator(a{allocator.Position});" : "")}}
              if (is_refused(&call)) return {{(hasValue ? "0" : "")}};
              {{(hasValue ? $"{result} value =" : "")}} real({{passed}});
              {{(returnsArray ? "finish_array(&call);" : "")}}
              {{(returnsTensor ? "value = finish_tensor(&call, value);" : "")}}
              return {{(hasValue ? "value" : "")}};
            }
            """;
    }

    private static string Notes(string function, ParameterInfo[] parameters)
    {
        string? AddressOf(string name) =>
            Array.Find(parameters, p => p.Name!.Replace("_", "").Equals(name, StringComparison.OrdinalIgnoreCase))
                is { } found
                ? $"&a{found.Position}"
                : null;

        var notes = new StringBuilder();
        foreach (var pointer in parameters.Where(p => p.ParameterType == typeof(nint)))
            notes.Append(null, $"note_argument(&call, a{pointer.Position});");
        foreach (var place in TensorArrays.GetValueOrDefault(function, []))
            notes.Append(null, $"note_arguments(&call, a{place}, a{place + 1});");
        if (AddressOf("deviceType") is { } type && AddressOf("deviceIndex") is { } index)
            notes.Append(null, $"note_target(&call, {type}, {index}, {AddressOf("copy") ?? "0"});");
        return notes.ToString();
    }
}
