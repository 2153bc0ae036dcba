### The messages of the public pages, in Fluent. Every other language follows this file.
### A message's first line names all its variables.

## The language itself

language-name = English
translation-note = { "" }
decimal-mark = { "." }
thousands-mark = { "," }
month = { $number ->
     [1] Jan
     [2] Feb
     [3] Mar
     [4] Apr
     [5] May
     [6] Jun
     [7] Jul
     [8] Aug
     [9] Sep
     [10] Oct
     [11] Nov
    *[12] Dec
}
date = { $day } { $month } { $year }
time = { $date }, { $clock }

## The name of a group, such as: age 18-29 or 30-49 and sex male

group-condition = { $feature } { $levels }
group-or = { $first } or { $second }
group-and = { $first } and { $second }

## Every page

page-skip = Skip to the content
page-links = Pages
page-languages = Language
page-error = Error: { $title }

## The form

form-title = Make a report
form-check = Please check your report
form-choose = Choose…
form-decline = Prefer not to say
form-harms = Which harms? Choose all that apply. (optional)
form-products = Which products? Choose all that apply. (optional)
form-search = Search the list
form-search-none = Nothing else matches. You can describe it below.
form-serious = Did it lead to a death, a stay in hospital or lasting harm? (optional)
form-yes = Yes
form-no = No
form-account = What happened? (optional)
form-account-hint = Leave out names, addresses and anything else that points to you or another person.
form-date = When did it happen? (optional)
form-code = Your reporting code
form-code-hint = It works once, and is not stored with your report.
form-stored = What is stored
form-stored-what = Your answers, what you write and the time you send it. The people who run this service can read them. It does not ask for your name or keep your network address.
form-stored-language = The language that you choose is not stored.
form-stored-days = What you write is erased after { $days ->
     [one] { $days } day
    *[other] { $days } days
}.
form-receipt = You will get a receipt, with which you can withdraw your report.
form-withdrawal-all = That erases what you wrote, your answers and the date that you gave.
form-withdrawal-text = That erases what you wrote. Your other answers stay stored, but no longer count.
form-send = Send my report

## Errors

error-answer = Choose an answer to “{ $question }”, or “{ form-decline }”.
error-account-long = Your account is too long; the limit is { $limit } characters.
error-account-character = Your account holds a NUL character; remove it.
error-names = Choose only from the list, and at most { $limit }.
error-serious = Choose one of the answers, or leave the question unanswered.
error-date = Enter a date such as 2025-03-23, or leave it empty.
error-code = Enter the reporting code you were given. Each code works once.
error-changed = The questions have changed since you opened this form, so nothing was stored this time. What you wrote is still here. Please choose your answers again, and send the form.
error-sent = This form has already been sent with other answers. Send it again only if this is a different person's report.
error-busy = We cannot take your report just now. Your answers are still here: wait a moment, then send them again. They will count once.
error-receipt = No report has this receipt. Check that it was copied whole.
error-not-found = There is nothing at this address
error-later = Please try again in a moment
error-refused = This request was not accepted
error-address = Check that the address was copied whole.
error-unpublished = This service does not publish its findings.
error-unavailable = The service is busy, or cannot answer just now.
error-other-site = The form was sent from another site. Please use the form on this site.
error-unreadable = What was sent is too long, or could not be read. Go back, check it, and try again.
error-back = Go to the report form

## The receipt

receipt-title = Your receipt
receipt-ask = See or withdraw your report
receipt-hint = Eight groups of four letters and digits.
receipt-show = Show my report
receipt-report = Your report
receipt-counted = Your report has been received
receipt-withdrawn = Your report is withdrawn
receipt-withdrawn-text = It no longer counts, and what you wrote has been erased.
receipt-withdrawn-all = It no longer counts, and what you wrote has been erased, with your answers and the date.
receipt-follow-up-hidden = This is a follow-up to a report that someone else sent. To keep that report private, this page leaves out some of what you added, and does not say whether the report still counts.
receipt-follow-up = Your follow-up is withdrawn
receipt-follow-up-why = What you added no longer counts, and what you wrote has been erased. The earlier report that it followed up stays.
receipt-retracted = Your report does not count
receipt-retracted-why = The people who run this service have taken it out of the evidence.
receipt-keep = Copy it or save this page: it cannot be recovered. Anyone who has it can see and withdraw your report, so on a shared computer, clear the browser's history.
receipt-told = What you told us
receipt-not-given = Not given
receipt-erased = Erased
receipt-harms = Harms
receipt-products = Products
receipt-serious = Serious
receipt-account = What happened
receipt-date = When it happened
receipt-received = Received
receipt-others = Others like you
receipt-among = You are among the people with { $group }, who report more often than their share of the population explains.
receipt-among-none = No published finding concerns a group that you belong to.
receipt-no-cause = This says nothing about the cause in your own case.
receipt-findings = See all findings
withdraw-title = Withdraw this report
withdraw-all = It will stop counting and what you wrote will be erased. So will your answers and the date that you gave. Only the time at which you sent it stays in the log. This cannot be undone.
withdraw-text = It will stop counting and what you wrote will be erased. Your other answers stay in the log, marked as withdrawn. This cannot be undone.
withdraw-follow-up = This receipt is for a follow-up to an earlier report. Only your follow-up will be taken back, and what you wrote in it erased. The earlier report stays. This cannot be undone.
withdraw-confirm = Withdraw and erase

## The published findings

findings-title = Findings
findings-lead = A group appears here once it has made more than { $beta } times its share of the reports, over some period, by more than chance explains.
findings-group = People with { $group }
findings-size = They are about { $share } of the population and have made at least { $reports } reports.
findings-ratio = Over all reports so far, that is at least { $ratio } times their share.
findings-period = The excess of over { $beta } times lies in one period, and is not clear over all reports so far.
findings-date = Flagged on { $date }.
findings-within = Part of the same finding as: { $group }.
findings-others = Other groups that are part of this finding
findings-none = There are no findings to publish. That does not show that nobody is harmed.
findings-limits = A finding is about who reports. It does not by itself prove harm or its cause. Groups with few reports are not shown, and counts are rounded down, to protect the people who reported.
caveat-title = Caveat:
caveat = The usual limit on false alarms (α) is not guaranteed: { $reason }.
caveat-test = the test in use does not limit false alarms
caveat-correction = { caveat-test }
caveat-imputed-shares = a share that is estimated from wider groups can raise a false alarm
caveat-population = the population figures are in doubt, which can raise a false alarm
caveat-order = the order of a file's rows can raise a false alarm
caveat-redefined = the monitor was redefined after reports had come in
