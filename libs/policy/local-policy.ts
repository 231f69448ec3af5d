import type { RunnablePolicy } from './evaluator.js';
import type { Language } from './language.js';

/**
 * An operator's policy that no authorization server holds. Only Rego needs the OPA compiler.
 *
 * @throws PolicyError
 */
export async function localPolicy(
  id: string,
  source: string,
  language: Language,
  compilerPath?: string,
): Promise<RunnablePolicy & { readonly id: string }> {
  if (language === 'cedar') return { ...(await import('./cedar/compile.js')).compileCedar(source), id };
  const { PolicyCompiler } = await import('./compiler.js');
  return { ...(await (await PolicyCompiler.create(compilerPath)).compileOperatorPolicy(source)), id };
}
