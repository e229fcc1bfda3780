using System.Text.Json.Nodes;

namespace Strata.Tests.Inputs;

public class ChatTemplateTests(ITestOutputHelper output)
{
    /// <summary>Small templates, between them using all of the language that is supported.</summary>
    internal static readonly string[] Snippets =
    [
        "  {% if true %}\n a\n\t{% endif %}\n b {#- c -#} d\n  {# e #}\n{%+ if 1 +%}\n f {{- ' g ' -}} \n{% endif -%}  h\r\n\n",
        @"{{ 'a' ""b"" '\n\t\x41\u00e9\101\q\'' }}{{ {'a': {'b': 1}}['a'].b }}{{ [[1, 2]].0.1 }}{{ 1_000 }}",
        "{{ 7 // -2 }} {{ -7 % 3 }} {{ 7 / 2 }} {{ 1e16 }} {{ 1e15 }} {{ 0.00001 }} {{ -0.0 }} {{ 2 * 1.5 }} {{ true + 1 }}",
        "{{ 1 < 2 < 2 }} {{ 'a' not in 'cat' }} {{ 0 or '' or 'x' }} {{ 1 and [] }} {{ not 1 == 2 }} {{ 'a' if no }}{{ 1 ~ none }}",
        "{{ [1, 'it\\'s', none, (2,), {'k': true}, '\\u00a0\"'] }} {{ () }} {{ [1] + [2] }} {{ '-' * 3 }} {{ (1, 2) == [1, 2] }}",
        "{{ 'a😀bcd'[1:3] }} {{ 'abc'[::-1] }} {{ [1, 2, 3][-2:] }} {{ 'a😀'|length }} {{ 'abc'[5] }} {{ [1, 2, 3][2:-9:-1] }}",
        "{% set x = 1 %}{% for i in [1, 2] %}{{ x }}{% set x = x + i %}{{ x }}{% endfor %}{{ x }}{% set a, b = 3, 4 %}{{ b }}",
        "{% for k, v in {'a': 1, 'b': 2}.items() if v > 0 %}{{ loop.index }}{{ loop.revindex0 }}{{ loop.last }}{{ loop.previtem }}{% else %}-{% endfor %}",
        "{% set n = namespace(on=true) %}{% for i in range(1, 9, 2) if n.on %}{{ i }}{% if i > 2 %}{% set n.on = false %}{% endif %}{% endfor %}",
        "{% for i in range(5) %}{% if i == 1 %}{% continue %}{% elif i == 3 %}{% break %}{% endif %}{{ i }}{% else %}none{% endfor %}",
        "{% macro f(n, s='!') %}{{ n }}{{ s }}{% if n %}{{ f(n - 1, s=s ~ '?') }}{% endif %}{% endmacro %}{{ f(2)|upper }}",
        "{% set t %} a{{ 1 }} {% endset %}[{{ t|trim }}]{% generation %}g{% endgeneration %}{{ strftime_now('%d %b %Y, %A') }}",
        "{{ ' a,b, c '.strip().split(',', 1) }} {{ 'a b\\n'.split() }} {{ 'xax'.lstrip('x') }} {{ 'aaa'.replace('a', 'b', 2) }}",
        "{{ 'éÜя zé'.title() }} {{ 'ÉЖ'|lower }} {{ 'ab'.startswith(('x', 'a')) }} {{ '😀b'.find('b') }} {{ '-'.join(['a', 'b']) }} {{ '{}:{}'.format(1, 'x') }} {{ \"it's a-b\".title() }} {{ \"it's a-b\"|title }}",
        "{{ messages|map(attribute='role')|unique|sort|join(',') }} {{ messages|selectattr('role', 'equalto', 'user')|list|length }}",
        "{{ [] |select and 'yes' }} {{ [0, 1, 2]|reject('odd')|list }} {{ ['b', 'A']|map('lower')|max }} {{ {'b': 1, 'a': 2}|dictsort }}",
        "{{ {'b': [1, {}], 'a': 'é\\n<'}|tojson(indent=2, sort_keys=true) }} {{ ['é']|tojson(ensure_ascii=true, separators=(',', ':')) }}",
        "{{ no|default('d') }} {{ ''|d('e', true) }} {{ 'a\\n\\nb'|indent(2, true) }} {{ '12'|int + 1 }} {{ [1, 2]|reverse|first }} {{ 'ab'|last }}",
        "{{ '<' + 'a'|safe + '&' }} {{ no is defined }} {{ no is iterable }} {{ {} is mapping }} {{ 1 is not string }} {{ {'items': 1}['items'] }} {{ {}.get('a', 2) }}",
    ];

    /// <summary>
    /// Those of the public test files, and any in the folder that <c>STRATA_TEST_TEMPLATES</c> names.
    /// </summary>
    internal static Dictionary<string, string> RealTemplates()
    {
        var templates = new Dictionary<string, string>();
        foreach (
            var config in Directory.GetFiles(
                TestSetup.Data("models"),
                "tokenizer_config.json",
                SearchOption.AllDirectories
            )
        )
        {
            if ((string?)JsonNode.Parse(File.ReadAllText(config))!["chat_template"] is { } template)
                templates[config] = template;
        }
        string?[] folders =
        [
            TestSetup.Data("../cases/templates"),
            Environment.GetEnvironmentVariable("STRATA_TEST_TEMPLATES"),
        ];
        foreach (var file in folders.OfType<string>().SelectMany(folder => Directory.GetFiles(folder, "*.jinja")))
            templates[file] = File.ReadAllText(file);
        return templates;
    }

    [Fact]
    public void Real_templates_render_random_chats_as_jinja2_does()
    {
        var templates = RealTemplates().OrderBy(template => template.Key, StringComparer.Ordinal).ToList();
        Assert.True(templates.Count >= 7);
        var chats = new RandomChats(seed: 1).Take(200);
        var expected = Jinja2.Render([.. templates.Select(template => template.Value)], chats);
        Assert.All(templates.Zip(expected), pair =>
        {
            var ((name, template), texts) = pair;
            output.WriteLine($"{name}: Jinja2 renders {texts.Count(text => text is not null)} of {chats.Count} chats");
            foreach (var (chat, text) in chats.Zip(texts))
            {
                var (ours, refusal) = Jinja2.Ours(template, chat);
                Assert.True(text is null || refusal is null, refusal);
                Assert.Equal(text, ours);
            }
        });
    }

    [Fact]
    public void Each_part_of_the_language_means_what_it_means_in_jinja2()
    {
        var chat = new RandomChats(seed: 2).Take(1);
        Assert.All(Snippets.Zip(Jinja2.Render(Snippets, chat)), pair =>
        {
            Assert.NotNull(pair.Second[0]);
            Assert.Equal((pair.Second[0], null), Jinja2.Ours(pair.First, chat[0]));
        });
    }

    [Fact]
    public void A_damaged_template_is_refused_or_renders_as_in_jinja2()
    {
        var mutator = new Mutator(seed: 3, Snippets);
        var chat = new RandomChats(seed: 3).Take(1);
        var rendered = Enumerable
            .Range(0, Mutator.Rounds(10_000))
            .Select(_ => mutator.NextText())
            .Distinct()
            .Select(template => (Template: template, Jinja2.Ours(template, chat[0]).Text))
            .Where(ours => ours.Text is not null)
            .ToList();
        Assert.True(rendered.Count > 500);
        var expected = Jinja2.Render([.. rendered.Select(ours => ours.Template)], chat);
        // Jinja2 finds some faults, such as an unknown filter, even in a branch that is not taken.
        Assert.All(rendered.Zip(expected).Where(pair => pair.Second[0] is not null), pair =>
            Assert.Equal(pair.Second[0], pair.First.Text)
        );
        Assert.True(expected.Count(texts => texts[0] is null) < rendered.Count / 20);
    }

    [Theory]
    [InlineData("\n{% include 'other' %}", "line 2", "include")]
    [InlineData("{{ messages|wordwrap }}", "line 1", "wordwrap")]
    [InlineData("{{ 'straße'.upper() }}", "line 1", "changing the case")]
    [InlineData("{{ ''.__class__ }}", "line 1", "__class__")]
    [InlineData("{{ messages.append(1) }}", "line 1", "append")]
    [InlineData("\n\n{{ raise_exception('Roles must alternate') }}", "line 3", "Roles must alternate")]
    [InlineData("{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}", "line 1", "too long")]
    [InlineData(
        "{% set n = namespace(s='a') %}{% for _ in range(99) %}{% set n.s = n.s + n.s %}{% endfor %}",
        "line 1",
        "too long"
    )]
    [InlineData(
        "{% set n = namespace(s=[]) %}{% for _ in range(99) %}{% set n.s = [n.s, n.s] %}{% endfor %}{{ n.s|tojson }}",
        "line 1",
        "too long"
    )]
    [InlineData(
        "{% set n = namespace(s=[]) %}{% for _ in range(99999) %}{% set n.s = [n.s] %}{% endfor %}{{ n.s }}",
        "line 1",
        "too"
    )]
    [InlineData("{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}", "line 1", "deep")]
    public void What_cannot_be_evaluated_is_refused_with_its_line(string template, string line, string cause)
    {
        var refusal = Jinja2.Ours(template, new RandomChats(seed: 4).Take(1)[0]).Refusal;
        Assert.Contains(line, refusal);
        Assert.Contains(cause, refusal);
        Assert.Contains("model.chat-template", refusal);
    }
}
