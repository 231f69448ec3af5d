// Tests import the built package, as its users do; `npm test` builds it first.
export default {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.spec.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: {
    '\\.ts$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2022',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true },
        },
      },
    ],
  },
  globalSetup: '<rootDir>/test/support/global-setup.mjs',
  globalTeardown: '<rootDir>/test/support/postgres-stop.mjs',
  testSequencer: '<rootDir>/test/support/slowest-first.mjs',
  // One more than CI has cores, since tests often wait.
  maxWorkers: 3,
  workerIdleMemoryLimit: '1GB',
  testTimeout: 90_000,
};
