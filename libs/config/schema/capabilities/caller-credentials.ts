import { section } from '../values.js';

export const jwtCallers = section({});

export const oidcCallers = section({});

export const apiKeyCallers = section({});

export const basicCallers = section({});

export const certificateCallers = section({});
