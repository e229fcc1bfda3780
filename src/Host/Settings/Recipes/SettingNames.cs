namespace Strata.Host.Settings.Recipes;

/// <summary>Leads from a name that is no setting to the one that was meant.</summary>
internal static class SettingNames
{
    /// <summary>How the names of Search-R1's and verl's settings end, and ours for each.</summary>
    private static readonly (string Theirs, string Ours)[] OfVerl =
    [
        ("train_files", "data.questions"),
        ("val_files", "data.eval"),
        ("prompt_key", "data.columns.prompt"),
        ("reward_fn_key", "data.columns.source"),
        ("filter_overlong_prompts", "data.bad-rows"),
        ("train_batch_size", "train.prompts"),
        ("max_prompt_length", "episode.sequence-tokens"),
        ("max_model_len", "episode.sequence-tokens"),
        ("max_response_length", "episode.turn-tokens"),
        ("max_obs_length", "episode.information-tokens"),
        ("max_tool_response_length", "episode.information-tokens"),
        ("max_turns", "episode.max-turns"),
        ("max_assistant_turns", "episode.max-turns"),
        ("enable_thinking", "episode.thinking"),
        ("custom_chat_template", "model.chat-template"),
        ("model.path", "model.path"),
        ("lora_rank", "lora.rank"),
        ("lora_alpha", "lora.alpha"),
        ("enable_gradient_checkpointing", "memory.recompute-activations"),
        ("critic.optim.lr", "critic.learning-rate"),
        ("lr", "optimizer.learning-rate"),
        ("lr_warmup_steps_ratio", "optimizer.warmup-ratio"),
        ("weight_decay", "optimizer.weight-decay"),
        ("grad_clip", "optimizer.gradient-clip"),
        ("ppo_mini_batch_size", "train.mini-batch"),
        ("ppo_micro_batch_size", "memory.micro-batch-tokens"),
        ("ppo_micro_batch_size_per_gpu", "memory.micro-batch-tokens"),
        ("ppo_max_token_len_per_gpu", "memory.micro-batch-tokens"),
        ("gpu_memory_utilization", "memory.cache-gib"),
        ("max_num_seqs", "memory.max-episodes"),
        ("clip_ratio", "loss.clip"),
        ("clip_ratio_low", "loss.clip-low"),
        ("clip_ratio_high", "loss.clip-high"),
        ("loss_agg_mode", "loss.average"),
        ("custom_reward_function.path", "train.reward"),
        ("custom_reward_function.name", "train.reward"),
        ("reward_kwargs", "reward.arguments"),
        ("multi_turn.enable", "episode.protocol"),
        ("tool_config_path", "episode.tool"),
        ("use_kl_loss", "loss.kl"),
        ("kl_loss_coef", "loss.kl"),
        ("kl_coef", "loss.kl"),
        ("entropy_coeff", "loss.entropy"),
        ("n_agent", "train.samples"),
        ("rollout.n", "train.samples"),
        ("rollout.temperature", "sampling.temperature"),
        ("rollout.top_p", "sampling.top-p"),
        ("adv_estimator", "advantage.estimator"),
        ("algorithm.gamma", "critic.gamma"),
        ("algorithm.lam", "critic.lambda"),
        ("cliprange_value", "critic.clip"),
        ("critic_warmup", "critic.warmup-updates"),
        ("total_training_steps", "train.steps"),
        ("total_epochs", "train.steps"),
        ("test_freq", "eval.every"),
        ("save_freq", "checkpoint.every"),
        ("max_actor_ckpt_to_keep", "checkpoint.keep"),
        ("n_gpus_per_node", "device"),
        ("nnodes", "learner.nodes"),
        ("retriever.url", "search.retriever"),
        ("retriever.topk", "search.top-k"),
    ];

    /// <param name="key">As <see cref="SettingSet.Normalize"/> gives it.</param>
    public static string AdviceOn(string key, IEnumerable<string> known)
    {
        // Hydra marks a new key with plus signs.
        var dotted = $".{key.TrimStart('+')}";
        var ours = OfVerl
            .FirstOrDefault(name => dotted.EndsWith($".{SettingSet.Normalize(name.Theirs)}", StringComparison.Ordinal))
            .Ours;
        if (ours is not null)
            return $"Here that is \"{ours}\"; docs/search-r1.md says where their meanings differ.";
        return Spelling.Nearest(key, known) is { } near
            ? $"Did you mean \"{near}\"?"
            : "config/defaults.hocon lists every setting.";
    }
}
