export const OPENAPI_PATH = '/api/v1/openapi.json';

/** Makes a change wait for a person's approval, even where no rule would. */
export const REQUEST_APPROVAL_HEADER = 'request-approval';
