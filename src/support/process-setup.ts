/** Changes settings of the whole process, so it is for the CLI and the Action, and never for the SDK. */
export function setUpProcess(): void {
  // Dependencies of Google's client use deprecated calls, which is nothing that a user can act on.
  process.noDeprecation = true;
  // On Node 20, Amazon's client warns about its own later versions. The one in the bundle stays as it is.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  // Once a flag has changed, Node must compile its own modules anew. So those that every run needs are loaded first.
  for (const name of ['node:tls', 'node:dns', 'node:fs/promises', 'node:readline']) process.getBuiltinModule(name);
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  // On a machine with much memory, V8 lets the heap grow to four times what is in use before it collects.
  setFlagsFromString('--heap-growing-percent=75');
  // Rows die young. V8 starts with little room for such objects, and collects often until it has grown step by step.
  setFlagsFromString('--semi-space-growth-factor=16');
  // Optimizing SQLite's WebAssembly takes longer than a small run does, so only a busy run sets it off.
  setFlagsFromString('--wasm-tiering-budget=100000000');
}
